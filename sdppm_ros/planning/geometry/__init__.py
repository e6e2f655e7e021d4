"""Routes round obstacles, short tours, and the timing of a route."""
