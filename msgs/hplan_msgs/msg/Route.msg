# Internal. The connected parts of cells through which one robot is to pass.
uint32 robot
geometry_msgs/Point goal
uint32[] pieces
