"""A twin of a real annealer: its description, its anneals, and its fit to measurements."""
