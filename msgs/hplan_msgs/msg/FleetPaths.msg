# The admitted paths, from the step under way on, and the limits that they are planned within.
std_msgs/Header header
builtin_interfaces/Time step_zero  # Step k begins at step_zero + k * step_s.
float64 step_s
RobotPath[] robots
uint32 committed_step              # Up to this step, planning changes no path.
uint32[] cell_loads                # The robots in each cell.
uint32[] influx_limits             # Of each cell.
Box[] no_fly                       # The closed boxes.
