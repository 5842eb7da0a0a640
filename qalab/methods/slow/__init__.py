"""Long steps on the populations and the few coherences that act on them. It is NumPy, and one small kernel."""
