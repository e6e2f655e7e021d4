# The main node's parameters, at their defaults. docs/node.md lists those that can be set later.
# "/**" makes this file fit the node under any name and in any namespace.
/**:
  ros__parameters:
    scenario: ""              # the scenario file; only a team's filter can do without
    plan_file: ""             # loaded if it fits the scenario, and written after planning
    state_file: ""            # estimates, edited targets and obstacles, kept over a restart
    record: ""                # a SQLite file for poses, readings, estimates, plans and alarms
    record_days: 30.0         # days that the record keeps; 0 for all

    # Teams
    role: all                 # all for one robot; in a team, planner or filter
    count: 0                  # the number of robots; 0 takes the scenario's
    robot_timeout: 10.0       # seconds of silence, and at least 3 steps, until a robot is lost

    # Targets
    wait_for_targets: false   # know the scenario's models, but plan only once `targets` arrives
    match_distance: 0.25      # metres within which a pose is a known target
    edit_by_click: false      # let `clicked_point` add and remove targets
    use_map: false            # keep clear of the obstacles on `map`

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
    gate: 6.0                 # standard deviations past which a reading is an outlier; 0 for no gate
    late_window: 3.0          # seconds that a stamp may be from the node's clock
    inspect_surprises: false  # ask the follower for a closer look when the gate rejects a reading
    estimates_rate: 0.0       # the most `estimates` in a real second; 0 for no bound

    # Position
    odom_timeout: 0.5         # seconds by which a pose is extrapolated, at most
    # odom_offset: [0.0, 0.0, 0.0]   # x, y and yaw of the odometry's frame in the scenario's, in place of tf2
    fix_tolerance: 2.0        # metres that fixes may disagree with the odometry before the Path moves
