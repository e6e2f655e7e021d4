# Obstacles: a long wall, a bay with t6 inside it, and a pillar that covers t10.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 1.0           # m/s
  max_acceleration: 0.4    # m/s²
  clearance: 0.4           # metres kept from every obstacle
keep_out:
  - [[6, -4], [6.5, -4], [6.5, 14], [6, 14]]
  - [[14, 7], [20, 7], [20, 13], [14, 13], [14, 12.5], [19.5, 12.5], [19.5, 7.5], [14, 7.5]]
  - [[22.7, 7.5], [23.7, 7.5], [23.7, 8.5], [22.7, 8.5]]
defaults:
  radius: 1.5              # metres; nothing is sensed from further away
  A: 1.0                   # state transition
  Q: 0.004                 # process noise covariance
  R: 0.1                   # reading noise covariance, at the centre
targets:
  - {name: t1, position: [2, 2]}
  - {name: t2, position: [3, 16]}
  - {name: t3, position: [9, 9]}
  - {name: t4, position: [10, 18]}
  - {name: t5, position: [14, 3]}
  - {name: t6, position: [17, 10]}
  - {name: t7, position: [21, 17]}
  - {name: t8, position: [26, 3]}
  - {name: t9, position: [27, 12]}
  - {name: t10, position: [23.2, 8]}
