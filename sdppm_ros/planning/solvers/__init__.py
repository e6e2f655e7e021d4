"""The lower level: the best path for a fixed schedule."""
