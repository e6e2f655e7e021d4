# A scenario of format 1 that uses every key. It must open in every release: never edit it.
format: 1
frame_id: yard
step_time: 0.5
objective: worst
origin: {lat: 47.397, lon: 8.545, yaw: 0.1}
robot:
  max_speed: 2.0
  max_acceleration: 1.5
  drive: differential
  max_turn_rate: 2.0
  altitude: [10, 14]
  clearance: 0.3
  home: {lat: 47.397, lon: 8.545}
  endurance: 1200
  count: 2
defaults: {radius: 1.5, drift: 0.1, time_constant: 600, noise: 0.5, mean: 20}
targets:
  - {name: pump, position: [0, 3], max_wait: 40, min_dwell: 1}
  - {name: pond, lat: 47.39705, lon: 8.5451, drift: [0.1, 0.2], time_constant: [null, 90]}
  - {name: shed, position: [-6, -6], optional: true, weight: 0.01}
  - name: tank
    position: [7, -1]
    radius: 2
    A: [[1, 0.2], [0, 0.9]]
    Q: [0.01, 0.02]
    H: [[1, 0]]
    R: 0.25
    weight: [1, 3]
    initial_state: [18, 21]
    initial_covariance: 4
keep_out:
  - [[3, -2], [4, -2], [4, 4], [3, 4]]
geofence: [[-9, -9], [12, -9], [12, 12], [-9, 12]]
mapped:
  - [[[-8, 5], [-3, 5], [-3, 10], [-8, 10]], [[-7, 6], [-4, 6], [-4, 9]]]
