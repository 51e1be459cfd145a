# Internal. The roadmap vertices through which one robot is to pass.
uint32 robot
geometry_msgs/Point goal
uint32[] vertices
