# An hplan scenario. Lengths are in metres, times in seconds, and z is up.
# Fly it:    hplan simulate THIS_FILE --out record.json
# Check it:  hplan check THIS_FILE record.json
version: 2

# The bounds of a robot's centre. Give both corners one z to fly in a plane.
workspace: {min: [0, 0, 0.5], max: [8, 6, 2.5]}

# Shapes are {box: half extents}, {ellipsoid: radii} or {sphere: radius}.
robot:
  body: {box: [0.08, 0.08, 0.05]}             # stays out of obstacles
  separation: {ellipsoid: [0.15, 0.15, 0.3]}  # stays out of other robots', downwash included
  max_speed: 1.0
  max_acceleration: 2.0
  # max_jerk: 10.0

# Drones fly any smooth curve within those limits. Every planner setting has a default.
planner:
  tracking_margin: 0.1  # how far a drone may stray from its curve
  # motion: grid        # one move on a roadmap in each step, instead

obstacles:
  - box: {min: [3.5, 2, 0], max: [4.5, 4, 3]}
  - polytope: {vertices: [[1.5, 2, 0], [2.5, 2, 0], [2, 3, 0], [2, 2.5, 2]]}

# Obstacles can come from files too, named relative to this one.
# maps:
#   - octomap: {file: lab.bt, unknown: blocked}
#   - cloud: {file: scan.pcd, resolution: 0.1}
#   - sdf: {file: lab.world}
#   - mesh: {file: lab.stl, scale: 0.001}
#   - ros_map: {file: lab.yaml, height: 3}

# Goals are passed in order, within 0.1 m. The last is reached exactly.
robots:
  - {name: cf1, start: [1, 1, 1], goals: [[7, 5, 1]]}
  - {name: cf2, start: [7, 5, 1], goals: [[1, 1, 1]]}
  - {name: cf3, start: [1, 5, 1], goals: [[7, 1, 2], [1, 5, 1]]}
  # This one appears after 5 s, and disappears at its goal.
  - {name: cf4, start: [7, 1, 1], goals: [[0.7, 3.2, 1.5]], enter_at: 5, leave: true}
