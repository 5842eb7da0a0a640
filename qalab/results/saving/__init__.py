"""Runs as netCDF files."""
