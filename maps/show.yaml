# Twelve drones rise from a grid into a heart, and then four of them make a square in front of it.
version: 2
workspace: {min: [-6, -4, 0.5], max: [6, 4, 10]}
robot: {body: {sphere: 0.1}, separation: {ellipsoid: [0.15, 0.15, 0.3]}, max_speed: 2, max_acceleration: 2}
planner: {tracking_margin: 0.05}
formations:
  - {file: heart.csv}
  - {points: [[-1, -3, 4], [1, -3, 4], [-1, -3, 6], [1, -3, 6]]}
robots:
  - {name: cf1, start: [-1.5, -1, 0.5], goals: []}
  - {name: cf2, start: [-0.5, -1, 0.5], goals: []}
  - {name: cf3, start: [0.5, -1, 0.5], goals: []}
  - {name: cf4, start: [1.5, -1, 0.5], goals: []}
  - {name: cf5, start: [-1.5, 0, 0.5], goals: []}
  - {name: cf6, start: [-0.5, 0, 0.5], goals: []}
  - {name: cf7, start: [0.5, 0, 0.5], goals: []}
  - {name: cf8, start: [1.5, 0, 0.5], goals: []}
  - {name: cf9, start: [-1.5, 1, 0.5], goals: []}
  - {name: cf10, start: [-0.5, 1, 0.5], goals: []}
  - {name: cf11, start: [0.5, 1, 0.5], goals: []}
  - {name: cf12, start: [1.5, 1, 0.5], goals: []}
