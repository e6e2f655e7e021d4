# A sensor that is equally good anywhere in its disc.
format: 2
step_time: 1.0
robot: {max_speed: 2.0}
defaults: {radius: 10.0, A: 1.0, Q: 0.01, R: 0.2, falloff: flat}
targets:
  - {name: t1, position: [15.7, 17.9]}
  - {name: t2, position: [48.9, 5.5]}
  - {name: t3, position: [36.0, 43.7]}
  - {name: t4, position: [11.3, 3.3]}
  - {name: t5, position: [16.5, 39.4]}
  - {name: t6, position: [33.7, 9.0]}
  - {name: t7, position: [26.0, 40.2]}
  - {name: t8, position: [25.4, 38.0]}
  - {name: t9, position: [58.0, 41.0]}
  - {name: t10, position: [23.5, 11.2]}
