# Every mover that has been seen.
std_msgs/Header header
Mover[] movers
