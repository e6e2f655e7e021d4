# The main node's parameters, at their defaults. docs/node.md lists those that can be set later.
# "/**" makes this file fit the node under any name and in any namespace.
/**:
  ros__parameters:
    scenario: ""              # the scenario file, if there is one
    plan_file: ""             # loaded if it fits the scenario, and written after planning
    state_file: ""            # what is kept over a restart; empty for one under $ROS_HOME, or none
    record: ""                # a SQLite file for poses, readings, estimates, plans and alarms
    record_days: 0.0          # days of recording to keep; 0 for all
    record_gigabytes: 4.0     # the size past which the record drops its oldest rows; 0 for none

    # These stand in for the scenario's keys. With no scenario, the first two are needed.
    # max_speed: 1.0
    # radius: 2.0
    # step_time: 1.0
    # max_acceleration: 0.5
    # clearance: 0.8
    # altitude: 20.0
    # drive: differential
    # max_turn_rate: 1.0
    # frame_id: map

    # Teams
    role: all                 # all for one robot; in a team, planner or filter
    count: 0                  # the number of robots; 0 takes the scenario's
    robot_timeout: 10.0       # seconds of silence, and at least 3 steps, until a robot is lost
    takeover_after: 60.0      # seconds that a robot may stand stopped before others cover; 0 for never
    # removed: [1]            # robots that are off the site

    # Targets
    wait_for_targets: false   # know the scenario's models, but plan only once `targets` arrives
    match_distance: 0.25      # metres that a target may move and begin no search
    edit_by_click: false      # let `clicked_point` add and remove targets
    # use_map: true           # true waits for a `map`, and false ignores any

    # Planning
    time_limit: 10.0          # seconds for each search
    iterations: 0             # above 0, a search also ends after so many, which makes it repeatable
    search: fast              # or paper
    solver: ""                # native, clarabel or scs; empty takes the search's usual one
    seed: 0
    threads: 1                # cores for the search
    min_gain: 0.01            # the share of the cost that a change of course must save

    # Readings
    observation_model: calibrated   # z = Hφ + v with covariance R/γ; or attenuated: z = √γ Hφ + v
    # reading_topics: [probe/temperature]   # plain sensors to feed the filter
    gate: 6.0                 # standard deviations within which no reading is doubted; 0 doubts none
    late_window: 3.0          # seconds that a stamp may be from the node's clock
    # inspect_surprises: true # look again at every doubted reading, or none; by default one past a limit
    estimates_rate: 0.0       # the most `estimates` in a real second; 0 for no bound

    # Position
    odom_timeout: 0.5         # seconds by which a pose is extrapolated, at most
    # odom_offset: [0.0, 0.0, 0.0]   # x, y and yaw of the odometry's frame in the scenario's, in place of tf2
    fix_tolerance: 2.0        # metres that fixes may disagree with the odometry before the Path moves
