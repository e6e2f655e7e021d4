format: 1
# A skid-steered rover that zigzags between two hedges.
step_time: 1.0
origin: {lat: 44.5, lon: -123.3}
robot: {max_speed: 1.5, max_acceleration: 1, drive: differential, max_turn_rate: 1, clearance: 2.5, endurance: 1000, home: [-8, 5]}
defaults: {radius: 4, drift: 0.02, noise: 0.3}
targets:
  - {name: a, position: [0, 0]}
  - {name: b, position: [22, 30], drift: 0.05}
  - {name: c, position: [48, 4]}
  - {name: d, position: [50, 28]}
  - {name: e, position: [24, -6]}
keep_out:
  - [[9, 4], [12, 4], [12, 36], [9, 36]]
  - [[34, -12], [37, -12], [37, 18], [34, 18]]
geofence: [[-15, -20], [60, -20], [60, 45], [-15, 45]]
