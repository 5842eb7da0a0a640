"""A twin of a real annealer: its description, its anneals, and its fit to measurements."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["devices"])[0]
