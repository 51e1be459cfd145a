# The scenario and its cells: all that a node needs to know before it can plan.
uint64 id        # A digest of the scenario, the seed, the scores and the local goals.
string scenario  # As a scenario file, in JSON.
uint64 seed
Cell[] cells
LocalGoal[] local_goals
Gate[] gates
