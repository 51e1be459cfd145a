# Internal. Bridge to router: what has changed since the round that the router last answered.
Question question
uint64 since_round
float64 time_s
uint32 from_step
Journey[] journeys
uint32[] gone
uint32[] limits
Box[] no_fly
