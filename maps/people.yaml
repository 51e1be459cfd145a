# Two people walk through a room while three drones cross it. The fourth hovers in their way, and makes way.
version: 2
workspace: {min: [0, 0, 0.5], max: [12, 8, 3.5]}
robot: {body: {sphere: 0.1}, separation: {ellipsoid: [0.15, 0.15, 0.3]}, max_speed: 2, max_acceleration: 4}
planner: {tracking_margin: 0.05}
robots:
  - {name: cf1, start: [0.5, 1, 1], goals: [[11.5, 7, 1]]}
  - {name: cf2, start: [0.5, 7, 1], goals: [[11.5, 1, 1]]}
  - {name: cf3, start: [11.5, 4, 1], goals: [[0.5, 4, 1]]}
  - {name: cf4, start: [7, 4, 1.5], goals: []}
movers:  # a row of a path is [t, x, y, z]
  - {name: ada, shape: {ellipsoid: [0.4, 0.4, 1]}, max_speed: 1, path: [[0, 7, -1, 1], [10, 7, 9, 1]]}
  - {name: bob, shape: {box: [0.3, 0.3, 0.9]}, max_speed: 1, path: [[0, 4, 8, 0.9], [5, 4, 4, 0.9], [11, 5, -1, 0.9]]}
