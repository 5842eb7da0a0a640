"""Hamiltonians along an anneal."""
