"""Plots of what a run is made from: a problem, a schedule, a protocol, a model and its noise."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import xarray as xr

import qalab as qa
from qalab.analysis.spectrum import refined_spectrum
from qalab.describe.bath import Environment
from qalab_widgets.plots import bars, heatmap, histogram, lines, markers
from qalab_widgets.view import Plot, View, panels

_MOST_BARS, _MOST_CELLS = 24, 100


def spectrum(
    energies: xr.DataArray | qa.Model, levels: int = 8, *, relative: bool = True, coupling: Any = None, **options: Any
) -> Plot:
    """The lowest levels in GHz, measured from the ground level if `relative`.

    Given a model, the curves are refined where they turn and the minimum gap is marked; `coupling` is as in
    `qa.minimum_gap`. An array, from `qa.spectrum(model)` or `run.energies`, is drawn at its own points.

    Returns a `Plot`.
    """
    gap = None
    if isinstance(energies, qa.Model):
        energies, gap = refined_spectrum(energies, levels, coupling)
    lowest = energies.isel(level=slice(levels))
    lowest = (lowest - lowest.isel(level=0, drop=True) if relative else lowest).rename("energies")
    usual: dict[str, Any] = {"title": "Spectrum", "ylabel": "Energy" + " above ground" * relative, "yunit": "rad/ns"}
    if relative and options.get("logy"):
        lowest = lowest.isel(level=slice(1, None))
        usual |= {"ylim": (gap.size / 3, None)} if gap and gap.size else {}
    if gap:
        usual["title"] = f"Minimum gap {gap.size / qa.GHz:.4g} GHz, at s = {gap.s:.3f}"
    drawn = by_level(lines(lowest, **usual | options), lowest.level.values.tolist(), options)
    drawn = replace(drawn, heights="relative" if relative else "absolute")
    if not gap:
        return drawn
    foot = 0 if relative else float(energies.sel(s=gap.s, method="nearest")[0])
    label = "minimum gap" + f" (level {gap.level})" * (gap.level > 1)
    return drawn * markers(([gap.s], [foot + gap.size]), label=label, color="black")


def by_level(plot: Plot, levels: list[int], options: dict[str, Any]) -> Plot:
    """Give each series the colour that its level has in every plot."""
    if options.keys() & {"color", "colors"} or max(levels, default=0) >= 8:
        return plot
    return replace(plot, series=tuple(replace(each, color=int(k)) for each, k in zip(plot.series, levels)))


@singledispatch
def described(thing: Any, **options: Any) -> Plot | View | None:
    """The plot of one of the engine's objects, or None for anything else."""
    if isinstance(getattr(thing, "schedule", None), qa.Schedule) and hasattr(thing, "bath"):  # a device
        return panels(described(thing.schedule, **options), described(thing.bath, **options))
    return None


@described.register
def _model(model: qa.Model, levels: int = 8, coupling: Any = None, **options: Any) -> View:
    gap = refined_spectrum(model, levels, coupling)[1]
    readout = gap and {"Minimum gap (GHz)": gap.size / qa.GHz}
    return panels(readout, spectrum(model, levels, coupling=coupling, **options))


@described.register
def _problem(problem: qa.Problem, **options: Any) -> View:
    fields, pairs, couplers = problem.indexed()
    names, count = [str(label) for label in problem.labels], len(fields)
    h: dict[str, Any] = {"title": "Fields"} | options
    J: dict[str, Any] = {"title": "Couplers"} | options
    if count > _MOST_CELLS:
        return panels(histogram(xr.DataArray(fields, name="h"), **h), histogram(xr.DataArray(couplers, name="J"), **J))
    spins = np.array(names) if count <= _MOST_BARS and len(set(names)) == count else np.arange(count)
    drawn = bars((spins, fields), **{"xlabel": "Spin", "ylabel": "h"} | h)
    if not len(couplers):
        return panels(drawn)
    if len(couplers) <= _MOST_BARS and spins.dtype.kind == "U":
        joined = np.array([f"{names[i]}–{names[j]}" for i, j in pairs])
        return drawn + bars((joined, couplers), **{"xlabel": "Pair of spins", "ylabel": "J", "color": 1} | J)
    matrix = np.zeros((count, count))
    matrix[pairs[:, 0], pairs[:, 1]] = matrix[pairs[:, 1], pairs[:, 0]] = couplers
    return drawn + heatmap(xr.DataArray(matrix, {"spin": range(count), "other spin": range(count)}, name="J"), **J)


@described.register
def _schedule(schedule: qa.Schedule, **options: Any) -> Plot:
    s = np.union1d(schedule.s, np.linspace(0, 1, 201))
    curves = {
        name: xr.DataArray(curve(s), {"s": s}) for name, curve in {"A(s)": schedule.A, "B(s)": schedule.B}.items()
    }
    return lines(curves, **{"title": "Schedule", "ylabel": "Energy scale", "yunit": "rad/ns"} | options)


@described.register
def _protocol(protocol: qa.Protocol, **options: Any) -> Plot:
    curves = {"s": protocol.points} | ({} if protocol.gain is None else {"gain of h": protocol.gain})
    usual = {"title": "Protocol", "xlabel": "Time", "xunit": "ns", "ylabel": " and ".join(curves)}
    drawn = lines({name: tuple(points.T) for name, points in curves.items()}, **usual | options)
    drawn = replace(drawn, clock="time")
    times = np.array([time for time, _ in protocol.pulses])
    return drawn * markers((times, protocol.s(times)), label="pulse") if len(times) else drawn


@described.register
def _bath(bath: Environment, **options: Any) -> Plot:
    temperature = getattr(bath, "temperature", 0)
    reach = 4 * max(getattr(bath, "cutoff", 4 * qa.GHz), temperature)
    w = np.geomspace(min(temperature or reach, reach / 1000) / 10, reach, 200)
    rates = {"emission, γ(ω)": (w, bath.rate(w) * qa.us), "absorption, γ(−ω)": (w, bath.rate(-w) * qa.us)}
    width = getattr(bath, "width", 0)
    title = f"Bath: the Ohmic part; W = {width / qa.GHz:.3g} GHz" if width else "Bath"
    top = max(rate.max() for _, rate in rates.values())
    usual = {"title": title, "xlabel": "Frequency", "xunit": "rad/ns", "ylabel": "Rate (1/µs)", "logx": True}
    usual |= {"logy": True, "ylim": (top / 1e5, 2 * top)} if top else {}
    return lines(rates, **usual | {"vlines": {"kT": temperature} if temperature else ()} | options)


@described.register
def _fluctuators(noise: qa.Fluctuators, **options: Any) -> Plot:
    rates = noise.rates[noise.rates > 0] if noise.rates.any() else np.ones(1)
    w = np.geomspace(rates.min() / 10, rates.max() * 10)
    usual = {"title": "Noise spectrum", "xlabel": "ω (rad/ns)", "ylabel": "S (rad/ns)", "logx": True, "logy": True}
    return lines((w, noise.spectrum(w)), **usual | options)
