# Two targets with a wall between them: a short run for the Gazebo rover.
format: 1
step_time: 1.0
robot: {max_speed: 0.6, max_acceleration: 0.6, drive: differential, max_turn_rate: 1.5, clearance: 0.45}
defaults: {radius: 0.7, A: 0.995, Q: 0.01, R: 0.5}
targets:
  - {name: west, position: [0, 0]}
  - {name: east, position: [4, 0]}
keep_out:
  - [[1.8, -2.5], [2.2, -2.5], [2.2, 1.0], [1.8, 1.0]]
