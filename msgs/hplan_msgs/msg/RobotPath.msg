# What one robot is cleared to fly.
string name
Track track
geometry_msgs/Point[<=1] next_goal  # Empty if it has no goal left.
