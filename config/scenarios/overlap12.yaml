# Wide discs close together, so that one waypoint can serve several targets.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 0.4           # m/s
defaults:
  radius: 0.9              # metres; nothing is sensed from further away
  A: 1.05                  # state transition
  Q: 0.1                   # process noise covariance
  R: 1.0                   # reading noise covariance, at the centre
targets:
  - {name: t1, position: [4.715, 2.557]}
  - {name: t2, position: [4.881, 0.404]}
  - {name: t3, position: [3.037, 1.882]}
  - {name: t4, position: [4.01, 0.873]}
  - {name: t5, position: [4.358, 2.72]}
  - {name: t6, position: [4.511, 2.386]}
  - {name: t7, position: [2.152, 3.945]}
  - {name: t8, position: [4.921, 1.849]}
  - {name: t9, position: [4.845, 4.645]}
  - {name: t10, position: [0.888, 3.044]}
  - {name: t11, position: [3.524, 4.714]}
  - {name: t12, position: [3.328, 0.667]}
