format: 3
step_time: 2
robot: {max_speed: 2, count: 2, home: [[0, -8], [20, -8]], endurance: 600, charge_time: 400}
defaults: {radius: 3}
targets:
  - {name: pump, position: [0, 0], time_constant: 3000}
  - {name: tank, position: [20, 0], A: 1, Q: 0.5, R: 1, learn: true}
walls:
  - [[9, -2], [10, -2], [10, 4], [9, 4]]
