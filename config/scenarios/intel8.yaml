# The demo: eight sensors of an office floor, of which t1 and t6 drift 30 times faster.
# Positions: Intel Berkeley Research Lab sensor data, 2004, collected by Peter Bodik, Wei Hong,
# Carlos Guestrin, Sam Madden, Mark Paskin and Romain Thibaux. The model is ours.
format: 1
frame_id: map
step_time: 2.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 1.0           # m/s
defaults:
  radius: 3.0              # metres; nothing is sensed from further away
  A: 0.999                 # state transition
  Q: 0.002                 # process noise covariance
  R: 1.0                   # reading noise covariance, at the centre
targets:
  - {name: t1, position: [21.5, 23.0], Q: 0.06}
  - {name: t2, position: [24.5, 4.0]}
  - {name: t3, position: [5.5, 3.0]}
  - {name: t4, position: [1.5, 23.0]}
  - {name: t5, position: [12.5, 26.0]}
  - {name: t6, position: [26.5, 31.0], Q: 0.06}
  - {name: t7, position: [35.5, 24.0]}
  - {name: t8, position: [38.5, 1.0]}
