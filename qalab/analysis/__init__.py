"""What needs no solver: spectra, closed forms, decays and measures of success."""
