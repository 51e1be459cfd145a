# A sampled point on a face, through which robots pass from one roadmap vertex to another.
geometry_msgs/Point point
geometry_msgs/Point before
geometry_msgs/Point after
