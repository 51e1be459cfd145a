# Where one robot is.
string name
geometry_msgs/Pose pose
geometry_msgs/Vector3 velocity  # m/s
uint32 goals_left
bool is_idle                    # It has nothing left to do.
