"""A plan as an autopilot's mission, with what that autopilot is predicted to make of it."""
