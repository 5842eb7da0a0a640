"""Long steps on the populations and the few coherences that act on them. It is plain NumPy, and compiles nothing."""
