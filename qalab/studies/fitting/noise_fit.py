"""What a fit of fluctuators to measured decays returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from qalab.describe.fluctuators import Fluctuators

UNITS = {"strength": "rad/ns", "slowest": "1/ns", "fastest": "1/ns", "alpha": ""}
LOOSE = 10  # an interval whose ends differ by a larger factor pins nothing down


@dataclass(frozen=True, eq=False, repr=False)
class NoiseFit:
    """The best `noise`, and what the data says about it.

    table: each parameter's value, its 95% interval from `low` to `high`, and a verdict in words.
    spectrum: S(w) of the best fit as `best`, with its 95% interval, along `frequency` in rad/ns.
    curves: for "free" and "decoupled", the `measured` and `fitted` values and their `error`, along `time`.
    misfit: chi^2 for each degree of freedom, near 1 for a good fit; NaN if the data came without errors.
    """

    noise: Fluctuators
    table: pd.DataFrame
    spectrum: xr.Dataset
    curves: dict[str, xr.Dataset]
    misfit: float
    source: str

    @property
    def unpinned(self) -> list[str]:
        """The parameters that the data cannot pin down."""
        return [str(name) for name, said in self.table["verdict"].items() if said not in ("pinned", "fixed")]

    @property
    def summary(self) -> str:
        """One sentence on what the data cannot tell, and what would help."""
        if not self.unpinned:
            return "The data pins down every fitted parameter."
        cure = "a decoupled curve" if len(self.curves) == 1 else "closer times or smaller errors"
        return f"The data cannot pin down {', '.join(self.unpinned)}: add {cure}, or fix what is known."

    def __repr__(self) -> str:
        rows = [
            f"{name:9}{value:<10.3g}{unit:7}" + f"({low:.3g} to {high:.3g}) " * (said != "fixed") + said
            for name, value, low, high, unit, said in self.table.itertuples()
        ]
        misfit = [f"chi^2 per degree of freedom {self.misfit:.2f}"] * bool(np.isfinite(self.misfit))
        return "\n  ".join([f"Fit of {len(self.noise)} fluctuators to {self.source}", *rows, *misfit, self.summary])


def verdict(name: str, low: float, high: float) -> str:
    """What an interval says of a parameter. An end that the data leaves open is 0 or infinite, or 2 for alpha."""
    below, above = (low > 0, high < 2) if name == "alpha" else (low > 0, high < np.inf)
    if below and above:
        return "pinned" if (high - low < 1 if name == "alpha" else high < LOOSE * low) else "loose"
    return "lower limit" if below else "upper limit" if above else "unknown"
