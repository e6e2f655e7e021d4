# The paper's first experiment: three unstable two-state targets.
# The parameters are the paper's. It does not publish its positions, so these are ours.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 0.33          # m/s
defaults:
  radius: 0.6              # metres; nothing is sensed from further away
  A: [1.1, 1.1]            # state transition
  Q: [0.1, 0.1]            # process noise covariance
  H: [[0.7071067811865476, 0.7071067811865476], [-0.7071067811865476, 0.7071067811865476]]
  R: [1.0, 1.0]            # reading noise covariance, at the centre
targets:
  - {name: t1, position: [0.0, 0.0]}
  - {name: t2, position: [2.5, 0.0]}
  - {name: t3, position: [1.2, 2.2]}
