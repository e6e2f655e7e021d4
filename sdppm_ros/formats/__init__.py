"""Files read and written, one format to a module."""
