"""What the jump records of trajectories add up to."""

from __future__ import annotations

import numpy as np
import xarray as xr

from qalab import checks, limits
from qalab.results.run import Run


def net_jumps(run: Run, level: int = 0, bins: int = 40) -> xr.DataArray:
    """Jumps into a level less jumps out of it, over all trajectories, in equal bins of time (thesis, section 1.5.1).

    Returns a DataArray along `time`.
    """
    jumps = checks.instance("run", run, Run, "qa.trajectories(model, protocol, bath)").jumps
    level, protocol = checks.integer("level", level, 0, run.levels - 1), run.inputs["protocol"]
    net = (jumps["target"] == level).to_numpy(int) - (jumps["source"] == level).to_numpy(int)
    bins = checks.integer("bins", bins, 1, limits.TIMES)
    counts, edges = np.histogram(jumps["time"], bins, (0, protocol.duration), weights=net)
    time = (edges[:-1] + edges[1:]) / 2
    coords = {"time": ("time", time, {"units": "ns"}), "s": ("time", protocol.s(time))}
    return xr.DataArray(counts, coords, "time", "net jumps")
