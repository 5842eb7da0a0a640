"""Runs a notebook over a grid of parameters, and splits one ensemble over a cluster."""
