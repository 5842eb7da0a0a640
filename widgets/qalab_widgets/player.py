"""Plays a run in the browser, from what its one solve recorded."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from qalab import Run, checks
from qalab_widgets.assets import source
from qalab_widgets.axes import Axis
from qalab_widgets.layers import COLORS
from qalab_widgets.scene import Scene, scene
from qalab_widgets.series import Series
from qalab_widgets.view import Moving, Plot

MOST_FRAMES, MOST_LEVELS, MOST_SAID = 2000, 16, 3
SCRIPT, STYLE = source("player.js"), source("player.css")
_EMBED = """(function start(tries) {
  const place = document.getElementById("%(id)s");
  if (!place) return tries && setTimeout(start, 100, tries - 1);
  place.closest(".qa-view")?.querySelector(".qa-picture")?.remove();
  mount(place, 60).show(%(film)s);
})(600);"""


def watch(run: Run, path: int | None = None, *, title: str | None = None, height: int = 220) -> "Player":
    """A panel that scrubs or plays a run. It returns a `Player`, to show alone or among plots.

    It draws each spin's mean and each coupler's correlation, if the solver had `observables=qw.spins(model)`, or the
    Bloch sphere, if it recorded "X", "Y" and "Z" of one qubit. The plots beside it that run along time, s or the
    legs get a cursor, and a spectrum gets the population of each level. The frames are the run's `times`.

    path: which of the kept `paths` to play in place of the average, with its jumps and corrections. A run of one
        trajectory is played as that trajectory.
    height: in pixels.
    """
    checks.instance("run", run, Run, "qa.master_equation(model, protocol, bath, observables=qw.spins(model))")
    populations, count = run.populations.values, run.data.attrs.get("count")
    sample = run.data.attrs.get("first", 0) if count == 1 else None
    if path is not None:
        one = run.paths.isel(path=checks.integer("path", path, 0, len(run.paths) - 1))
        populations, sample = one.values, int(one.path)
    seen = scene(run, one_of_many=path is not None and count != 1)
    usual = {"graph": "The spins", "sphere": "The Bloch sphere", "": "The state"}[seen.kind]
    usual += "" if sample is None else " in one trajectory"
    events = None if sample is None else _events(run, sample)
    return Player(
        run,
        usual if title is None else str(title),
        checks.integer("height", height, 140, 2000),
        seen,
        populations,
        events,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Player(Moving):
    """What `watch` gives. `events` are the time, kind and words of all that happens to a single trajectory."""

    run: Run
    title: str
    height: int
    scene: Scene
    populations: np.ndarray
    events: pd.DataFrame | None

    @property
    def has_still(self) -> bool:
        return bool(self.scene.kind)

    def still(self, ax: Any) -> Any:
        from qalab_widgets.stills import draw  # matplotlib takes seconds to load

        time, s = (float(self.run.data[name][-1]) for name in ("time", "s"))
        return draw(self.scene, f"{self.title}, at {time / self._unit[1]:.4g} {self._unit[0]} and s = {s:.3g}", ax)

    def to_frame(self) -> pd.DataFrame:
        time, series = self.run.data["time"].values, []
        for name, means, errors in zip(self.scene.names, self.scene.means.T, self.scene.errors.T):
            known = ~np.isnan(means)
            spread = None if np.isnan(errors).all() else errors[known]
            series.append(Series("line", name, time[known], means[known], spread))
        return Plot(tuple(series), Axis.of("time"), Axis("Mean"), title=self.title).to_frame()

    def html(self) -> str:
        name = f"qa-{uuid4().hex}"
        start = _EMBED % {"id": name, "film": self.film.replace("<", "\\u003c")}  # so that no label closes the script
        script = f"<script>(() => {{{SCRIPT}{start}}})()</script>"
        return f'<div id="{name}" class="qa-player"><style>{STYLE}</style>{script}</div>'

    def live(self, previous: Any) -> Any:
        from qalab_widgets.live_player import LivePlayer  # anywidget is not needed for a plain output

        widget = previous if isinstance(previous, LivePlayer) else LivePlayer()
        widget.film = self.film
        return widget

    @cached_property
    def film(self) -> str:
        """All that player.js needs, as JSON. Its arrays run along the frames, in the engine's units."""
        data, protocol, seen = self.run.data, self.run.inputs["protocol"], self.scene
        kept = np.unique(np.linspace(0, data.sizes["time"] - 1, MOST_FRAMES).round().astype(int))
        time, corners = data["time"].values[kept], protocol.points[:, 0]
        clocks = {"time": time, "s": data["s"].values[kept], "fraction": time / (time[-1] or 1)}
        clocks["legs"] = np.interp(time, corners, range(len(corners)))
        peaks, energies = self.populations.max(axis=0), data["energies"].values[kept]
        levels = [k for k in np.argsort(-peaks, kind="stable")[:MOST_LEVELS].tolist() if peaks[k] > 0.002]
        shape = {
            name: each[kept] if name == "ground" and each is not None else each for name, each in seen.shape.items()
        }
        polaron = "The polaron equation's levels are those of the bit strings. " * (self.run.equation == "polaron")
        film = {"title": self.title, "height": self.height, "note": (polaron + seen.note).strip(), "unit": self._unit}
        film |= {"clocks": clocks, "lowest": energies[:, 0], "levels": levels, "colors": COLORS}
        film |= {"energies": energies[:, levels], "populations": self.populations[np.ix_(kept, levels)].round(4)}
        film |= {"kind": seen.kind, "names": seen.names, "means": seen.means[kept].round(4), **shape}
        film |= {} if np.isnan(seen.errors).all() else {"errors": seen.errors[kept].round(4)}
        film |= {} if self.events is None else {"events": _by_frame(self.events, time)}
        return json.dumps(film, default=_listed)

    @property
    def _unit(self) -> tuple[str, float]:
        label, size = Axis(unit="ns").shown(self.run.data["time"].values)
        return label.strip("()"), size

    def __repr__(self) -> str:
        return f"Player({self.title!r}: {self.run.data.sizes['time']} frames)"


def _listed(array: np.ndarray) -> Any:
    """JSON has no NaN."""
    values = array.astype(object)
    values[~np.isfinite(array)] = None
    return values.tolist()


def _events(run: Run, sample: int) -> pd.DataFrame | None:
    if "jump_time" not in run.data:
        return None
    jumps = run.jumps
    jumps = jumps[(jumps.trajectory == sample) & (jumps.source != jumps.target)]
    words = [f"jump from level {source} to {target}" for source, target in zip(jumps.source, jumps.target)]
    parts: list[tuple[str, Any, Any]] = [("jump", jumps.time, words)]
    if "detection_time" in run.data:
        seen = run.detections[run.detections.trajectory == sample]
        parts.append(
            ("detection", seen.time, np.where(seen.feedback_time.isna(), "detection, unanswered", "detection"))
        )
        parts.append(("correction", seen.feedback_time.dropna(), "correction"))
    frames = [pd.DataFrame({"time": time.to_numpy(float), "kind": kind, "words": said}) for kind, time, said in parts]
    events = pd.concat(frames).sort_values("time", kind="stable")
    return events.assign(kind=pd.Categorical(events.kind, [kind for kind, *_ in parts]))


def _by_frame(events: pd.DataFrame, time: np.ndarray) -> dict[str, Any]:
    """How many events of each kind there have been by each frame, and the last few of them before each."""
    reached = time * (1 + 1e-12)  # a correction that is due at the end may be rounded past it
    counts = {kind: part.time.searchsorted(reached, "right") for kind, part in events.groupby("kind", observed=False)}
    said = events.assign(frame=reached.searchsorted(events.time)).groupby("frame").tail(MOST_SAID)
    return {"counts": counts, "said": said[["frame", "time", "kind", "words"]].to_numpy(object).tolist()}
