# points[k] is a robot's position as step first_step + k begins. It then rests at the last.
uint32 first_step
geometry_msgs/Point[] points
