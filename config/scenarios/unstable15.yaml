# The paper's unstable model on a site so large that a lap takes about 200 steps.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 0.33          # m/s
defaults:
  radius: 0.3              # metres; nothing is sensed from further away
  A: [1.1, 1.1]            # state transition
  Q: [0.1, 0.1]            # process noise covariance
  H: [[0.7071067811865476, 0.7071067811865476], [-0.7071067811865476, 0.7071067811865476]]
  R: [1.0, 1.0]            # reading noise covariance, at the centre
targets:
  - {name: t1, position: [8.313, 9.79]}
  - {name: t2, position: [4.133, 0.538]}
  - {name: t3, position: [6.859, 1.755]}
  - {name: t4, position: [8.625, 4.144]}
  - {name: t5, position: [5.484, 11.711]}
  - {name: t6, position: [9.378, 10.125]}
  - {name: t7, position: [6.661, 11.299]}
  - {name: t8, position: [0.22, 10.67]}
  - {name: t9, position: [4.677, 2.781]}
  - {name: t10, position: [6.413, 11.336]}
  - {name: t11, position: [3.972, 10.903]}
  - {name: t12, position: [5.608, 11.607]}
  - {name: t13, position: [9.171, 9.4]}
  - {name: t14, position: [4.338, 7.053]}
  - {name: t15, position: [2.983, 9.602]}
