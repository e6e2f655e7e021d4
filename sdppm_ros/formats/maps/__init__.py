"""Occupancy maps and masks, and the obstacles in them."""
