"""Where a search begins: protocols that linger at the minimum gap or at the freeze-out point, and then quench."""

import numpy as np

from qalab.studies.protocols.shapes import SPAN, Shape
from qalab.studies.protocols.stations import Stations

RUNG = 4.0  # from one duration to the next


def durations(stations: Stations, shape: Shape) -> list[float]:
    """A ladder through pi / gap, the time of one swing between two levels, and then all the time there is.

    More time only adds rungs, so a longer search also tries what a shorter one does.
    """
    longest, scale = shape.longest, stations.model.energy_scale
    swing = 1.5 * np.pi / max(stations.gap.min(), 1e-7 * scale)
    rungs = swing * RUNG ** np.arange(-14.0, 14)
    least = max(min(30 / scale, longest / 8), (shape.limits.min_duration - shape.fixed) / 2, shape.limits.sweep / 16)
    least = max(least, np.exp(shape.low[-1]))
    return [*rungs[(least < rungs) & (rungs < longest / 1.2)].tolist(), longest]


def starts(stations: Stations, shape: Shape, time: float, count: int, random: np.random.Generator) -> np.ndarray:
    """Points of the box that take about this time: first those that the physics suggests, then others."""
    marks = [stations.narrowest, stations.freeze_out(time), stations.freeze_out(time / 10)]
    known = [shape.place(s) for s in marks if s is not None]
    others = max(count - 2 * len(known), 1)
    centres = [*known, *known, *(np.arange(others) + random.random(others)) / others * SPAN]
    lingers = [*[0.6] * len(known), *[0.9] * len(known), *random.uniform(0.05, 0.95, others)]
    found = []
    for centre, linger in zip(centres, lingers):
        s, haste = float(np.interp(centre, shape.places, shape.grid)), 10 ** random.uniform(-1.5, 0)
        if shape.name == "free":
            window = np.exp(-(((shape.places - centre) / 10 ** random.uniform(-0.7, 0.5)) ** 2) / 2) + 1e-300
            rest = np.gradient(shape.grid) * np.where(shape.grid > s, haste, 1)
            found.append(_following(shape, linger * window / window.sum() + (1 - linger) * rest / rest.sum(), time))
        else:
            legs: dict[str, list] = {"pause": [1], "quench": [s, (1 - s) * haste], "reverse": [haste**0.5, 0.3]}
            first, *last = (1 - linger) * np.divide(legs[shape.name], sum(legs[shape.name]))
            found.append(shape.encode([centre], [first, linger, *last], time))
    if shape.name == "free":  # the linear anneal, and two that are locally adiabatic
        turn = np.array([np.linalg.norm(k.turn[0][:, f.order[0]]) for k, f in zip(stations.links, stations.at)])
        turn, gap = np.convolve(turn, [0.5, 0.5]) + 1e-9, stations.gap + 1 / time
        dwells = np.gradient(shape.grid), turn / gap, np.gradient(shape.grid) / gap**2
        found += [_following(shape, dwell, time) for dwell in dwells]
    return np.array(found)


def _following(shape: Shape, dwell: np.ndarray, time: float) -> np.ndarray:
    """A free protocol that spends its time at the stations about so. Its corners go where the pace changes."""
    spent = np.append(0, (dwell[1:] + dwell[:-1]).cumsum())
    pace = np.log(dwell / np.gradient(shape.grid) + 1e-3 * dwell.sum())
    change = np.append(0, abs(np.diff(pace)).cumsum())
    along = spent / spent[-1] + change / (change[-1] + 1) + shape.places / SPAN / 2
    places = np.interp(np.linspace(0, along[-1], shape.corners + 2), along, shape.places)
    return shape.encode(places[1:-1], np.diff(np.interp(places, shape.places, spent / spent[-1])), time)
