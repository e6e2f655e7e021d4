"""The search for a team: robots that keep a `separation`, and that charge in turn."""
