"""Plots of one trajectory, which changes at the true times of its jumps."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import qalab as qa
from qalab import checks
from qalab_widgets.plots import lines
from qalab_widgets.view import Plot


def kept_path(run: qa.Run, path: int) -> tuple[xr.DataArray, pd.DataFrame]:
    """The populations of one of a run's kept paths, and its jumps from one level to another."""
    checks.instance("run", run, qa.Run, "qa.trajectories(model, protocol, bath, paths=1)")
    one = run.paths.isel(path=checks.integer("path", path, 0, len(run.paths) - 1))
    return one, run.jumps.query(f"trajectory == {int(one.path)} and source != target")


def trajectory(run: qa.Run, path: int = 0, levels: int = 4, *, x: str = "time", **options: Any) -> Plot:
    """One kept path as a line on the spectrum, against "time" or "s": it runs along a level, and steps at each jump.

    The level is the fullest one. Between jumps that changes only where the state fails to follow a narrow gap.

    Returns a `Plot`.
    """
    one, jumps = kept_path(run, path)
    recorded = one.time.values
    jumps = jumps[jumps.time.between(recorded[0], recorded[-1])]
    times = np.concatenate([recorded, jumps.time.repeat(2)])
    held = np.concatenate([one.argmax("level").values, jumps[["source", "target"]].values.ravel()]).astype(int)
    order = times.argsort(kind="stable")
    times, held = times[order], held[order]
    above = (run.energies - run.energies.isel(level=0)).values
    heights = np.array([np.interp(time, recorded, above[:, level]) for time, level in zip(times, held)])

    def curve(times: np.ndarray, energies: np.ndarray) -> xr.DataArray:
        return xr.DataArray(energies, {"time": times, "s": ("time", run.inputs["protocol"].s(times))}, "time")

    # The levels are one broken line, so that the plot keeps its shape however many a trajectory visits.
    shown = np.pad(above[:, : max(levels, held.max() + 1)], ((0, 1), (0, 0)), constant_values=np.nan)
    behind = curve(np.tile(np.append(recorded, recorded[-1]), shown.shape[1]), shown.T.ravel())
    line, (left, right) = curve(times, heights), options.get("xlim") or (None, None)
    places = line[checks.choice("x", x, ("time", "s"))].values
    seen = (places >= (left or 0)) & (places <= (right or np.inf))
    top = 1.15 * max(heights[seen].max(initial=0), np.median(above[:, min(1, above.shape[1] - 1)])) or 1
    usual: dict[str, Any] = {
        "title": f"One trajectory: {len(jumps)} jump" + "s" * (len(jumps) != 1),
        "ylabel": "Above ground",
        "yunit": "rad/ns",
        "ylim": (-0.04 * top, top),
        "colors": {"levels": "#c5cdd5", "the trajectory": "black"},
    }
    return replace(
        lines({"levels": behind, "the trajectory": line}, x=x, **usual | options), run=run, heights="relative"
    )
