"""The demo: over DDS, in Gazebo, or in one process where there is no ROS."""
