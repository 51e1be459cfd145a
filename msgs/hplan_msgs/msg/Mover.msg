# A tracked body that hplan does not control.
string name
Shape shape
float64 max_speed             # m/s
geometry_msgs/Point position  # Where it was last seen.
float64 unseen_s              # How long ago that was.
