"""The ways to command a vehicle, one for each value of the parameter `output`."""
