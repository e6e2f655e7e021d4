"""Keeping a vehicle on a timed cycle."""
