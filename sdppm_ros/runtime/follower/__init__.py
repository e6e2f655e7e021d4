"""What the follower decides: when the vehicle moves, and where to."""
