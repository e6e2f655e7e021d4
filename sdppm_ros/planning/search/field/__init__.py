"""The search for a field's lap: tours and lawnmowers, improved by projected gradient descent."""
