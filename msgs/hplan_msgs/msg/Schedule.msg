# Internal. One robot's route for some steps ahead, with times.
uint32 robot
geometry_msgs/Point goal
Track track
