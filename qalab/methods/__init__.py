"""How a state is carried through time."""
