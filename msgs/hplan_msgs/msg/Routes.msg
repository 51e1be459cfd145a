# Internal. Router to bridge: the routes and schedules that changed.
Reply reply
bool wants_whole_fleet
Route[] routes
Schedule[] schedules
uint32 excess
float64 route_ms
