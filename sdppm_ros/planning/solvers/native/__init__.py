"""The lower level without a conic solver: compiled costs and an interior-point method."""
