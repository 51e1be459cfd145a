# Internal. Where one robot is going, and when.
uint32 robot
uint32 start
uint32 start_step
geometry_msgs/Point goal
uint32[] route
bool is_settled
Track ahead
bool is_on_time
