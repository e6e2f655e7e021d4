"""Logs of timed readings: which columns hold the time, the targets and the quantities."""
