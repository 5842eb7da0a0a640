"""What follows fluctuators, for `telegraph` and `liouville`."""
