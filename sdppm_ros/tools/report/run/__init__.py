"""The report of a run: what its logs say, and the page that shows it."""
