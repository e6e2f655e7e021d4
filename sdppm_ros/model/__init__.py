"""What a user describes and what a planner returns: frozen, and validated once."""
