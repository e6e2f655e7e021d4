"""What a running robot decides. Time is an argument here, and nothing imports ROS."""
