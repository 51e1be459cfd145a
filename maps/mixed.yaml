# Three sizes of robot cross a wall. Only the smallest fits the slit, and two of them start closer
# together than larger ones could:
#   hplan solve maps/mixed.yaml --solver mc-cbs
version: 1
workspace: {min: [0, 0, 1], max: [8, 6, 1]}
robot:
  body: {box: [0.1, 0.1, 0.1]}
  separation: {box: [0.2, 0.2, 0.3]}
  max_speed: 1.0
  max_acceleration: 4.0
roadmap: {grid: 0.5}
planner: {cells: 2, step: 1.0}
obstacles:
  - {box: {min: [3.9, -1, 0], max: [4.1, 0.8, 2]}}
  - {box: {min: [3.9, 1.2, 0], max: [4.1, 4.2, 2]}}
  - {box: {min: [3.9, 5.8, 0], max: [4.1, 7, 2]}}
robots:
  - {name: small1, start: [1, 1, 1], goals: [[7, 1, 1]]}
  - {name: small2, start: [1, 1.5, 1], goals: [[4, 1, 1]]}
  - name: medium
    start: [7, 3, 1]
    goals: [[2, 3, 1]]
    body: {box: [0.3, 0.3, 0.1]}
    separation: {box: [0.4, 0.4, 0.3]}
  - name: large
    start: [1, 4, 1]
    goals: [[6, 2.5, 1]]
    body: {box: [0.6, 0.6, 0.2]}
    separation: {box: [0.7, 0.7, 0.5]}
