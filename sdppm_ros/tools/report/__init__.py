"""A plan as a summary, a picture or a file for maps; and in `run`, the report of a real run."""
