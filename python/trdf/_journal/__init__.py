"""The journal: its lines, its file, and resuming a run from it."""
