# Every robot that has appeared and not left.
std_msgs/Header header
uint32 step  # The step under way.
RobotPose[] robots
