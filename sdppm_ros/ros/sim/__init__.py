"""The simulator's topics."""
