# The follower's parameters, at their defaults. docs/follower.md says which can be set while it runs.
/**:
  ros__parameters:
    # twist or twist_stamped: body velocities on cmd_vel.
    # trajectory: position, velocity and acceleration for an autopilot, on trajectory_setpoint.
    # setpoint: positions alone, on setpoint.
    # nav2: one goal at a time.
    output: twist
    rate: 20.0            # Hz
    odom_timeout: 0.4     # seconds; odometry with an older stamp stops the vehicle
    # odom_offset: [0.0, 0.0, 0.0]   # x, y and yaw of the odometry's frame in the Path's, in place of tf2
    drive: ""             # holonomic or differential; empty takes the plan's
    # Metres that the vehicle may trail before the plan waits for it.
    # 0 takes 0.3 s at max_speed, and at least 0.1 m (0.25 m for a drone).
    tolerance: 0.0

    auto_resume: false    # go on without a new enable after a charge, a restart, or a fault that has cleared
    resume_charge: 0.95   # the share of a full battery at which it counts as charged
    state_file: ""        # keeps the battery clock over a restart: empty for one under $ROS_HOME, a path, or none

    # For output: setpoint
    max_lead: 5.0         # metres between a setpoint and the vehicle, at most
    lead_time: 1.0        # seconds that the autopilot takes to close a position error: 1 / its position gain

    # For output: nav2
    goal_timeout: 60.0    # seconds of coming no nearer, after which a goal is skipped
    goal_tolerance: 0.3   # metres within which a goal is reached; keep it above Nav2's xy_goal_tolerance
