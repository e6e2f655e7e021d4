# The targets of mixed6.yaml, planned for the worst target in place of the sum.
format: 1
frame_id: map
step_time: 1.0             # seconds; A, Q and R describe one step
robot:
  max_speed: 0.4           # m/s
objective: worst
targets:
  - name: t1
    position: [0.428, 1.184]
    radius: 0.5
    A: [[1.0, 0.2], [0.0, 1.0]]
    Q: [[0.01, 0.002], [0.002, 0.02]]
    H: [[1.0, 0.0]]
    R: 0.25
  - name: t2
    position: [4.006, 2.911]
    radius: 0.4
    A: [[0.98, -0.25], [0.25, 0.98]]
    Q: [0.05, 0.02]
    H: [[1.0, 0.5]]
    R: 0.5
  - name: t3
    position: [0.471, 2.166]
    radius: 0.6
    A: 1.03
    Q: 0.2
    R: 4.0
    weight: 2.0
  - name: t4
    position: [2.395, 0.799]
    radius: 0.45
    A: [[0.95, 0.1, 0.0], [0.0, 1.02, 0.1], [0.0, 0.0, 0.9]]
    Q: 0.05
    H: [[1.0, 0.0, 0.0], [0.0, 1.0, 1.0]]
    R: [[0.5, 0.1], [0.1, 0.3]]
  - name: t5
    position: [3.673, 0.568]
    radius: 0.35
    A: 0.9
    Q: 0.3
    R: 0.1
  - name: t6
    position: [1.956, 2.584]
    radius: 0.5
    A: 1.0
    Q: 0.05
    R: 1.0
    weight: 3.0
