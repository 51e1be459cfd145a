# A wall has two doors. The near one shuts in front of the drones, and they take the far one.
version: 2
workspace: {min: [0, 0, 0.5], max: [12, 8, 2]}
robot: {body: {sphere: 0.1}, separation: {ellipsoid: [0.15, 0.15, 0.3]}, max_speed: 2, max_acceleration: 4}
planner: {tracking_margin: 0.05}
obstacles:
  - {box: {min: [6, -1, 0], max: [6.2, 1, 3]}}
  - {box: {min: [6, 2.5, 0], max: [6.2, 5.5, 3]}}
  - {box: {min: [6, 7, 0], max: [6.2, 9, 3]}}
live_obstacles:
  - {name: door, box: {min: [6, 1, 0], max: [6.2, 2.5, 3]}, from: 1.5, until: 8}
robots:
  - {name: cf1, start: [1, 1.5, 1], goals: [[11, 1.5, 1]]}
  - {name: cf2, start: [0.5, 2.5, 1], goals: [[11, 2.5, 1]]}
