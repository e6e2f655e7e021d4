format: 1
# A fast drone south of the equator, on turned axes, with unlike targets among three pits.
step_time: 0.5
origin: {lat: -33.9, lon: 18.6, yaw: 0.6}
robot: {max_speed: 10, max_acceleration: 2.5, altitude: 40, clearance: 4, endurance: 900, home: [-20, -30]}
defaults: {radius: 10, drift: 0.03, noise: 0.4}
targets:
  - {name: crusher, position: [20, 10], drift: 0.09}
  - {name: belt, position: [45, 22], radius: 5}
  - {name: face, position: [210, 40], min_dwell: 3}
  - {name: sump, position: [170, 160], time_constant: 200}
  - {name: tip, position: [30, 190], radius: 20, max_wait: 130}
  - {name: ramp, position: [110, 85], radius: 6}
keep_out:
  - [[80, -10], [150, -10], [150, 55], [95, 60]]
  - [[150, 80], [215, 90], [200, 125]]
  - [[-10, 70], [70, 75], [75, 130], [40, 100], [-10, 120]]
geofence: [[-45, -50], [240, -40], [240, 200], [0, 225], [-45, 150]]
