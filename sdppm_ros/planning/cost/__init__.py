"""A target's cost and its derivatives in γ, compiled for the searches and the native solver."""
