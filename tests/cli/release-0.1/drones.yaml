# An hplan scenario. Lengths are in metres, times in seconds, and z is up.
# Fly it:    hplan simulate THIS_FILE --out record.json
# Check it:  hplan check THIS_FILE record.json
version: 1

# The bounds of a robot's centre. Give both corners one z to fly in a plane.
workspace: {min: [0, 0, 0.5], max: [8, 6, 2.5]}

# Shapes are {box: half extents}, {ellipsoid: radii} or {sphere: radius}.
robot:
  body: {box: [0.08, 0.08, 0.05]}             # stays out of obstacles
  separation: {ellipsoid: [0.15, 0.15, 0.3]}  # stays out of other robots', downwash included
  max_speed: 1.0
  max_acceleration: 2.0

# Robots move between the points of a grid. A finer one finds narrower gaps, and plans slower.
roadmap: {grid: 0.5}

# Every planner setting has a default that suits the problem.
# planner: {cells: 4, influx_limit: 20}

obstacles:
  - box: {min: [3.5, 2, 0], max: [4.5, 4, 3]}
  - polytope: {vertices: [[1.5, 2, 0], [2.5, 2, 0], [2, 3, 0], [2, 2.5, 2]]}

# Obstacles can come from files too, named relative to this one.
# maps:
#   - octomap: {file: lab.bt, unknown: blocked}
#   - mesh: {file: lab.stl, scale: 0.001}
#   - ros_map: {file: lab.yaml, height: 3}

# Goals are visited in order. Starts and goals need not lie on the grid.
robots:
  - {name: cf1, start: [1, 1, 1], goals: [[7, 5, 1]]}
  - {name: cf2, start: [7, 5, 1], goals: [[1, 1, 1]]}
  - {name: cf3, start: [1, 5, 1], goals: [[7, 1, 2], [1, 5, 1]]}
  # This one appears after 5 s, and disappears at its goal.
  - {name: cf4, start: [7, 1, 1], goals: [[0.7, 3.2, 1.5]], enter_at: 5, leave: true}
