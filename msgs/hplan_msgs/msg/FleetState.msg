# Internal. Bridge to router.
Question question
float64 time_s
Trip[] trips
uint32[] limits
Box[] no_fly
