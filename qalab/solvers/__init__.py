"""Solvers, and the stepper and sampler that they share."""
