# Three robots share an office floor, on which t1 to t8 drift 25 times faster than the rest.
# Positions: Intel Berkeley Research Lab sensor data, 2004, collected by Peter Bodik, Wei Hong,
# Carlos Guestrin, Sam Madden, Mark Paskin and Romain Thibaux. The model is ours.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 1.0           # m/s
  count: 3                 # robots
defaults:
  radius: 2.5              # metres; nothing is sensed from further away
  A: 0.999                 # state transition
  Q: 0.002                 # process noise covariance
  R: 0.1                   # reading noise covariance, at the centre
targets:
  - {name: t1, position: [21.5, 23.0], Q: 0.05}
  - {name: t2, position: [24.5, 20.0], Q: 0.05}
  - {name: t3, position: [19.5, 19.0], Q: 0.05}
  - {name: t4, position: [22.5, 15.0], Q: 0.05}
  - {name: t5, position: [24.5, 12.0], Q: 0.05}
  - {name: t6, position: [19.5, 12.0], Q: 0.05}
  - {name: t7, position: [22.5, 8.0], Q: 0.05}
  - {name: t8, position: [24.5, 4.0], Q: 0.05}
  - {name: t9, position: [21.5, 2.0]}
  - {name: t10, position: [19.5, 5.0]}
  - {name: t11, position: [16.5, 3.0]}
  - {name: t12, position: [13.5, 1.0]}
  - {name: t13, position: [12.5, 5.0]}
  - {name: t14, position: [8.5, 6.0]}
  - {name: t15, position: [5.5, 3.0]}
  - {name: t16, position: [1.5, 2.0]}
  - {name: t17, position: [1.5, 8.0]}
  - {name: t18, position: [5.5, 10.0]}
  - {name: t19, position: [3.5, 13.0]}
  - {name: t20, position: [0.5, 17.0]}
  - {name: t21, position: [4.5, 18.0]}
  - {name: t22, position: [1.5, 23.0]}
  - {name: t23, position: [6.0, 24.0]}
  - {name: t24, position: [1.5, 30.0]}
  - {name: t25, position: [4.5, 30.0]}
  - {name: t26, position: [7.5, 31.0]}
  - {name: t27, position: [8.5, 26.0]}
  - {name: t28, position: [10.5, 31.0]}
  - {name: t29, position: [12.5, 26.0]}
  - {name: t30, position: [13.5, 31.0]}
  - {name: t31, position: [15.5, 28.0]}
  - {name: t32, position: [17.5, 31.0]}
  - {name: t33, position: [19.5, 26.0]}
  - {name: t34, position: [21.5, 30.0]}
  - {name: t35, position: [24.5, 27.0]}
  - {name: t36, position: [26.5, 31.0]}
  - {name: t37, position: [27.5, 26.0]}
  - {name: t38, position: [30.5, 31.0]}
  - {name: t39, position: [30.5, 26.0]}
  - {name: t40, position: [33.5, 28.0]}
  - {name: t41, position: [36.5, 30.0]}
  - {name: t42, position: [39.5, 30.0]}
  - {name: t43, position: [35.5, 24.0]}
  - {name: t44, position: [40.5, 22.0]}
  - {name: t45, position: [37.5, 19.0]}
  - {name: t46, position: [34.5, 16.0]}
  - {name: t47, position: [39.5, 14.0]}
  - {name: t48, position: [35.5, 10.0]}
  - {name: t49, position: [39.5, 6.0]}
  - {name: t50, position: [38.5, 1.0]}
  - {name: t51, position: [35.5, 4.0]}
  - {name: t52, position: [31.5, 6.0]}
  - {name: t53, position: [28.5, 5.0]}
  - {name: t54, position: [26.5, 2.0]}
