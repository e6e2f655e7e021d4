"""The `sdppm` command: argument parsing and printing, one module to a command."""
