# Gauges on the faces of racks. The camera needs a clear line of sight to read one.
format: 2
step_time: 1.0
robot: {max_speed: 0.8, clearance: 0.3}
walls:
  - [[3, 2], [4, 2], [4, 12], [3, 12]]
  - [[7, 2], [8, 2], [8, 12], [7, 12]]
  - [[11, 2], [12, 2], [12, 12], [11, 12]]
  - [[15, 2], [16, 2], [16, 12], [15, 12]]
geofence: [[0, 0], [19, 0], [19, 14], [0, 14]]
defaults: {radius: 3.0, A: 1.0, Q: 0.002, R: 0.1}
targets:
  - {name: g1, position: [3.05, 11.1], Q: 0.02}
  - {name: g2, position: [7.95, 3.8], Q: 0.02}
  - {name: g3, position: [11.95, 5.3]}
  - {name: g4, position: [15.95, 6.3]}
  - {name: g5, position: [3.05, 6.2]}
  - {name: g6, position: [7.95, 7.4]}
  - {name: g7, position: [11.05, 9.3]}
  - {name: g8, position: [15.05, 7.3]}
  - {name: g9, position: [3.95, 9.6]}
  - {name: g10, position: [7.05, 5.2]}
  - {name: g11, position: [11.05, 3.7]}
  - {name: g12, position: [15.05, 6.1]}
