"""Summaries and plots of plans."""
