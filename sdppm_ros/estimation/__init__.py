"""The online filter, and the steady state that it reaches on a periodic path."""
