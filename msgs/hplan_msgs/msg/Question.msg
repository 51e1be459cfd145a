# Internal. Bridge to planner: a cell's view, or the fleet's state for the router.
uint64 partition
builtin_interfaces/Time sent  # By the bridge's system clock.
uint8[] body                  # A message of hplan_swarm::wire, in the postcard format.
