"""The search for the best protocol."""
