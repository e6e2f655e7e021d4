# Four targets and a poor sensor. The plan spends most of a lap hovering, so timing matters.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 0.5           # m/s
  max_acceleration: 0.5    # m/s²
defaults:
  radius: 0.8              # metres; nothing is sensed from further away
  A: 0.9995                # state transition
  Q: 0.001                 # process noise covariance
  R: 4.0                   # reading noise covariance, at the centre
targets:
  - {name: t1, position: [0, 0]}
  - {name: t2, position: [7, 1]}
  - {name: t3, position: [6, 7]}
  - {name: t4, position: [-1, 5]}
