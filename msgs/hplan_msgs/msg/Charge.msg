# Internal. A robot that a cell owns.
uint32 robot
uint64 ticket
Track track
uint32 free_from
uint32 anchor
bool has_goal
geometry_msgs/Point goal
geometry_msgs/Point[] later_goals
bool stays
uint32[] route
# With no points if it has none.
Track schedule
uint32 waited
