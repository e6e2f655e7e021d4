format: 1
# A slow drone with small discs, which a cut corner would miss.
step_time: 1.0
origin: {lat: 60.2, lon: -1.2}
robot: {max_speed: 2, altitude: 5, clearance: 1.5, endurance: 500, home: [0, -4]}
defaults: {radius: 1.5, drift: 0.04, noise: 0.3}
targets:
  - {name: a, position: [0, 0]}
  - {name: b, position: [7, 1]}
  - {name: c, position: [20, 3]}
  - {name: d, position: [21, 16]}
  - {name: e, position: [9, 19]}
  - {name: f, position: [-2, 14]}
keep_out:
  - [[4, 6], [24, 8], [24, 10], [4, 12]]
