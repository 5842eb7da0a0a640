"""The reverse anneal of chapter 4, whose length does not depend on where it turns."""

from qalab import checks
from qalab.describe.protocol import Protocol, through


def reverse_within(tau: float, s_inv: float, pause: float = 0) -> Protocol:
    """From s = 1 down to `s_inv` with slope 1/tau, and back in what is left of `tau` (thesis, chapter 4).

    Times are in ns; the whole takes tau + pause. The way back takes tau s_inv, so a deep turn ends in a quench.
    """
    tau, s_inv = checks.positive("tau", tau), checks.number("s_inv", s_inv, 0, 1)
    if s_inv == 0:
        raise checks.refusal("s_inv", "above 0, which would leave no time for the way back", s_inv)
    return through(1, [(tau * (1 - s_inv), s_inv), (checks.number("pause", pause, 0), s_inv), (tau * s_inv, 1)])
