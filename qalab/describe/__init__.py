"""What the user describes: schedules, protocols, problems, baths, noise and feedback."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["pulses", "schedules"])[0]
