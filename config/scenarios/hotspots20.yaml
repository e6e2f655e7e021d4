# Twenty random walks, of which t1 to t3 drift 25 times faster and earn extra visits.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 2.0           # m/s
defaults:
  radius: 5.0              # metres; nothing is sensed from further away
  A: 1.0                   # state transition
  Q: 0.002                 # process noise covariance
  R: 0.25                  # reading noise covariance, at the centre
targets:
  - {name: t1, position: [96.6, 97.0], Q: 0.05}
  - {name: t2, position: [61.8, 34.3], Q: 0.05}
  - {name: t3, position: [6.5, 46.0], Q: 0.05}
  - {name: t4, position: [49.0, 5.4]}
  - {name: t5, position: [5.9, 119.9]}
  - {name: t6, position: [78.3, 28.1]}
  - {name: t7, position: [52.2, 116.9]}
  - {name: t8, position: [107.7, 101.3]}
  - {name: t9, position: [47.1, 59.2]}
  - {name: t10, position: [81.2, 7.3]}
  - {name: t11, position: [66.7, 32.6]}
  - {name: t12, position: [105.6, 7.7]}
  - {name: t13, position: [81.5, 104.4]}
  - {name: t14, position: [27.3, 107.5]}
  - {name: t15, position: [104.7, 2.2]}
  - {name: t16, position: [84.9, 0.1]}
  - {name: t17, position: [60.4, 52.4]}
  - {name: t18, position: [24.4, 39.0]}
  - {name: t19, position: [96.7, 38.0]}
  - {name: t20, position: [17.9, 83.8]}
