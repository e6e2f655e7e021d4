"""Reading what other programs wrote: tables, places and logs, and fitting a model to a log."""
