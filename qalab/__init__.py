"""qalab: open-system quantum annealing. Time is in ns; energy and temperature are in rad/ns."""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)  # __init__.pyi lists them
__all__ = [name for name in _names if name not in ("dwave", "files")]
