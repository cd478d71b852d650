"""Ask and tell: `minimize` for a caller who makes the evaluations."""
