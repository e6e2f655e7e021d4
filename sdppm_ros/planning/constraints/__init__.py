"""The limits on a path, each with its cones and its penalty."""
