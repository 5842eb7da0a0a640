"""Public names of one area."""
