# The admitted paths, from the step under way on.
std_msgs/Header header
builtin_interfaces/Time step_zero  # Step k begins at step_zero + k * step_s.
float64 step_s
RobotPath[] robots
