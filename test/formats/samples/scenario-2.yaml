# A scenario with every key that format 2 adds for targets. It must open in every release: never edit it.
format: 2
step_time: 2
plain_sensor: true
robot:
  max_speed: 4
  altitude: [10, 20]
  clearance: 0.5
  count: 2
  home: [[0, -10], [60, -10]]
  home_yaw: 1.5
  endurance: 300
  reserve: 0.2
  climb_speed: 2
  charge_time: 100
  separation: 5
defaults: {radius: 8, drift: 0.1, time_constant: 600, noise: 0.5, falloff: gaussian}
targets:
  - name: pump
    position: [0, 10]
    quantities: [{name: heat, unit: °C, low: -5, high: 60}]
  - {name: gauge, position: [16, 10], line_of_sight: true, falloff: [1, 0.8, 0.1]}
  - {name: sign, position: [45, 10], facing: -1.5, view_angle: 2, falloff: flat}
  - {name: roof, position: [65, 14], field_of_view: 1, height: 4, noise_range: 8}
walls:
  - [[19, 4], [20, 4], [20, 16], [19, 16]]
mapped:
  - [[[10, 15], [14, 15], [14, 18], [10, 18]]]
mapped_walls:
  - [[[11, 16], [13, 16], [13, 17], [11, 17]]]
