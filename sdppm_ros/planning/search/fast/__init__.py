"""The fast search: sequences annealed on a surrogate model, then local search on their paths."""
