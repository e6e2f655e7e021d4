# A field of format 2 that uses every key. It must open in every release: never edit it.
format: 2
step_time: 5
robot: {max_speed: 1}
field:
  area: [[0, 0], [60, 0], [60, 30], [0, 30]]
  length_scale: 25
  shared: 0.3
  time_constant: [600, 900]
  drift: [0.05, 0.02]
  noise: 0.2
  mean: [8, 14]
  zones:
    - {area: [[40, 10], [55, 10], [55, 25], [40, 25]], weight: 5}
  quantities: [{name: oxygen, unit: mg/l, low: 4}, heat]
