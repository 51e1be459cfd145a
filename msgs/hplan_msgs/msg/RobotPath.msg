# What one robot is cleared to fly.
string name
Track track
