"""The upper level: searches that propose schedules, and the best plan so far."""
