"""Exports by area."""
