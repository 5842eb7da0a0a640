"""What calls a solver many times: rounds, scans and fits."""
