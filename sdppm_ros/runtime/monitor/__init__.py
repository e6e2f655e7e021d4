"""What the main node knows and decides: targets, plans and estimates."""
