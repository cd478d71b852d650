"""The command line: `trdf run` and `trdf show`."""
