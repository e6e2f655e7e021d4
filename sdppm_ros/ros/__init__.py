"""The only place that imports ROS: conversions, shared plumbing, and a thin file per node."""
