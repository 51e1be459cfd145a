# Internal. Bridge to cell: its robots, and the reservations around it.
Question question
uint32 cell
uint32[] joined
uint32 from_step
Charge[] robots
Track[] reserved
uint8[] kinds
Track[] passing
geometry_msgs/Point[] keep_clear
Box[] no_fly
Track[] held  # Each has two points.
Box[] avoid
