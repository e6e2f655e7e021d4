"""A correlated field: its cost on a lap, its filter, and its model from readings."""
