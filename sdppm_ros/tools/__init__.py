"""Desk work: importers, missions, reports, the demo and the commands. No node imports these."""
