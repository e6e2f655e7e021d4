"""How each autopilot flies waypoints, with its default parameters."""
