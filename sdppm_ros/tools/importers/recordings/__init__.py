"""What was logged of a run: our own record, ROS 2 bags, autopilots' logs and timed tracks."""
