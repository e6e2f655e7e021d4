# The paper's second experiment: seven unstable targets, with discs smaller than one step.
# The parameters are the paper's; the positions are our own draw from a 4 m square.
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
  - {name: t1, position: [2.5, 3.589]}
  - {name: t2, position: [3.103, 0.901]}
  - {name: t3, position: [1.201, 3.494]}
  - {name: t4, position: [0.021, 3.285]}
  - {name: t5, position: [3.188, 1.872]}
  - {name: t6, position: [1.212, 1.114]}
  - {name: t7, position: [1.019, 1.78]}
