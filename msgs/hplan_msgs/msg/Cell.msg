# A convex cell. A point, measured from the workspace's lowest corner, is in the first cell with the
# highest score[0] * x + score[1] * y + score[2] * z + score[3].
float64[4] score
Box bounds  # Around its vertices; all zero if it has none.
uint32 vertices
