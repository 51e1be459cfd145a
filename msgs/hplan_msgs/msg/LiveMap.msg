# Every obstacle that was added in flight and is still there.
std_msgs/Header header
Obstacle[] obstacles
