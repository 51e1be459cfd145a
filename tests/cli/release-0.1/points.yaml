version: 1
workspace: {min: [0, 0, 0], max: [4, 3, 1]}
robot: point
roadmap: {grid: 1}
robots:
  - {name: cf1, start: [3, 1, 0], goals: [[3, 1, 0]]}
  - {name: cf2, start: [3, 3, 1], goals: [[1, 3, 0]]}
  - {name: cf3, start: [1, 3, 0], goals: [[0, 0, 1]]}
  - {name: cf4, start: [3, 0, 0], goals: [[0, 1, 1]]}
  - {name: cf5, start: [2, 2, 1], goals: [[0, 3, 0]]}
  - {name: cf6, start: [1, 0, 0], goals: [[0, 2, 1]]}
