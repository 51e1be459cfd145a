# An axis-aligned box.
geometry_msgs/Point min
geometry_msgs/Point max
