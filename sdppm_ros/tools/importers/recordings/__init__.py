"""What was logged of a run: our own record, ROS 2 bags, MAVLink logs and timed tracks."""
