# Where one robot is.
std_msgs/Header header
string name
geometry_msgs/Pose pose
