# A move from one cell into another, in the direction that traffic normally takes.
uint32 from_cell
uint32 to_cell
geometry_msgs/Point tail
geometry_msgs/Point head
