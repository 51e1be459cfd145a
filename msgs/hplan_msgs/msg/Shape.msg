# A box or an ellipsoid about a centre, along the axes. A sphere has three equal radii.
uint8 ELLIPSOID=0
uint8 BOX=1

uint8 kind
geometry_msgs/Vector3 half_extents  # m
