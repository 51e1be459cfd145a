# Internal. Router to bridge: the routes that changed.
Reply reply
Route[] routes
uint32 excess
float64 route_ms
