# Internal. Planner to bridge: a proposal or routes, with the times from which clock skew follows.
uint64 partition
string host
builtin_interfaces/Time asked     # The question's `sent`.
builtin_interfaces/Time received  # By the planner's system clock.
builtin_interfaces/Time sent
uint8[] body                      # As in a question.
