"""The MAVLink bridge's core: the link to an autopilot, and what is said over it."""
