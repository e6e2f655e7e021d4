"""One robot's planning problem, and the schedules that a lower level solves."""
