"""True states, noisy readings and simple robots."""
