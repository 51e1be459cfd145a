# Internal. What a cell proposes for one robot.
uint8 GOAL=0
uint8 GATE=1
uint8 QUEUED=2
uint8 BLOCKED=3
uint8 REFUSED=4
uint8 HORIZON=5

uint32 robot
uint64 ticket
Track track  # Without points if it stays as it is.
uint8 ending
uint32 gate  # The vertex across the gate, if the ending is GATE.
bool has_way
uint32 to_go
