# An obstacle that was added in flight.
string name
Box[] boxes
