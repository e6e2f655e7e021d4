"""The fast search: itineraries annealed on a rough model, then paths edited and re-solved."""
