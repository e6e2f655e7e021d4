"""The search for a team whose robots must keep a `separation`."""
