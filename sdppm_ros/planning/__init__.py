"""The lower level (the best path for a schedule) and the searches over schedules."""
