"""Time is in ns; energy and temperature are in rad/ns, with hbar = k_B = 1.

Multiply to convert in, divide to convert out: ``12 * mK`` is a temperature and ``gap / GHz`` a frequency.
"""

from math import pi

_BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
_PLANCK = 6.62607015e-34  # J s, exact in the SI

ns = 1.0
us = 1000.0
GHz = 2 * pi
MHz = GHz / 1000
mK = GHz * _BOLTZMANN / _PLANCK * 1e-12
