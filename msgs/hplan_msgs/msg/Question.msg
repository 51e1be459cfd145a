# Internal. Heads each message from the bridge to a planner.
uint64 partition
uint64 flight
uint64 round
builtin_interfaces/Time sent  # By the bridge's system clock.
