"""From measured decays back to the noise that caused them."""
