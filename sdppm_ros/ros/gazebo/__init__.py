"""Gazebo's own Python modules."""
