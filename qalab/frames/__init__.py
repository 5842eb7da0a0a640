"""Eigenframes: the levels, the gauge and the rates along the path."""
