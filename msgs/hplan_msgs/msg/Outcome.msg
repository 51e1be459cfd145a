# How a command or an order ended.
uint8 OK=0
uint8 PREEMPTED=1       # The robot was given other goals.
uint8 CANCELLED=2
uint8 REMOVED=3         # The robot was taken out of the fleet.
uint8 SHUT_DOWN=4       # The bridge is stopping.
uint8 INVALID=10        # A value is out of range, not finite or too long.
uint8 WRONG_FRAME=11
uint8 UNKNOWN_ROBOT=12
uint8 BLOCKED=13        # A point is in an obstacle, or outside the workspace.
uint8 NO_FLY=14         # A point is in a closed box.
uint8 UNREACHABLE=15
uint8 TAKEN=16          # Another robot is to stay at the last point.

uint8 code
string reason  # Empty if the code is OK.
