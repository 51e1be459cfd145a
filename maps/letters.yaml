# Fourteen Crazyflies change from an upright letter A to an R behind it, on a 6 × 6 × 6 grid:
#   hplan solve maps/letters.yaml --solver rubik --out letters.json
version: 1
workspace: {min: [0, 0, 0.5], max: [4, 4, 4.5]}
robot:
  body: {box: [0.06, 0.06, 0.03]}
  separation: {ellipsoid: [0.12, 0.12, 0.3]}
  max_speed: 1.0
  max_acceleration: 2.0
roadmap: {grid: 0.8}
planner: {step: 2.0}
robots:
  - {name: cf1, start: [1.6, 0.8, 4.5], goals: [[3.2, 3.2, 0.5]]}
  - {name: cf2, start: [2.4, 0.8, 4.5], goals: [[0.8, 3.2, 0.5]]}
  - {name: cf3, start: [0.8, 0.8, 3.7], goals: [[2.4, 3.2, 1.3]]}
  - {name: cf4, start: [3.2, 0.8, 3.7], goals: [[0.8, 3.2, 1.3]]}
  - {name: cf5, start: [0.8, 0.8, 2.9], goals: [[2.4, 3.2, 2.1]]}
  - {name: cf6, start: [3.2, 0.8, 2.9], goals: [[1.6, 3.2, 2.1]]}
  - {name: cf7, start: [0.8, 0.8, 2.1], goals: [[0.8, 3.2, 2.1]]}
  - {name: cf8, start: [1.6, 0.8, 2.1], goals: [[3.2, 3.2, 2.9]]}
  - {name: cf9, start: [2.4, 0.8, 2.1], goals: [[0.8, 3.2, 2.9]]}
  - {name: cf10, start: [3.2, 0.8, 2.1], goals: [[3.2, 3.2, 3.7]]}
  - {name: cf11, start: [0.8, 0.8, 1.3], goals: [[0.8, 3.2, 3.7]]}
  - {name: cf12, start: [3.2, 0.8, 1.3], goals: [[2.4, 3.2, 4.5]]}
  - {name: cf13, start: [0.8, 0.8, 0.5], goals: [[1.6, 3.2, 4.5]]}
  - {name: cf14, start: [3.2, 0.8, 0.5], goals: [[0.8, 3.2, 4.5]]}
