"""A plan as the legs and holds of an autopilot's mission."""
