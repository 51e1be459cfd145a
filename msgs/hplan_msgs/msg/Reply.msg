# Internal. Heads each answer, with the times from which clock skew follows.
Question question
string host
builtin_interfaces/Time received  # By the planner's system clock.
builtin_interfaces/Time sent
