"""What a solver returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from qalab import checks, limits
from qalab.errors import InputError, warn
from qalab.models.model import Model
from qalab.results.saving.storage import read_run, write_run


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The labelled arrays of one run, in `data`, and the solver's arguments, in `inputs`.

    Times are in ns and energies in rad/ns. A sampled quantity `x` has its standard error in `x_error`.

    Level populations, energies and expectations are by time, with the coordinate s. `data.attrs` says how it was
    solved; for a deterministic solver, its `lowest_eigenvalue` and `trace_error` say how unphysical the state became.
    """

    data: xr.Dataset
    inputs: Mapping[str, Any]

    @property
    def model(self) -> Model:
        """The model that was run."""
        return self.inputs["model"]

    @property
    def equation(self) -> str | None:
        """The master equation that was solved, such as "secular" or "ule"; None for a run without a bath."""
        return self.data.attrs.get("equation", "secular" if self.inputs.get("bath") else None)

    @property
    def populations(self) -> xr.DataArray:
        """The population of each instantaneous level, by (time, level), with the coordinate s."""
        return self._kept("populations", "only the quantum solvers give them")

    @property
    def populations_error(self) -> xr.DataArray:
        """The standard error of `populations`; 0 for a deterministic solver."""
        return self.data.get("populations_error", xr.zeros_like(self.populations))

    @property
    def energies(self) -> xr.DataArray:
        """The energy of each level, by (time, level)."""
        return self._kept("energies", "only the quantum solvers give them")

    @property
    def expectations(self) -> xr.DataArray:
        """The mean of each observable, by (time, observable)."""
        return self._kept("expectations", "pass observables={name: operator} to the solver")

    @property
    def expectations_error(self) -> xr.DataArray:
        """The standard error of `expectations`; 0 for a deterministic solver."""
        return self.data.get("expectations_error", xr.zeros_like(self.expectations))

    @property
    def success(self) -> float:
        """For a problem that ends at s = 1, the chance of any best bit string; otherwise that of the ground level."""
        return float(self.data["success"])

    @property
    def success_error(self) -> float:
        """The standard error of `success`; 0 for a deterministic solver."""
        return float(self.data.get("success_error", 0.0))

    @property
    def weights(self) -> xr.DataArray:
        """The final distribution of the number of down spins, from 0 to n."""
        return self._kept("weights", "its model is not made of qubits")

    @property
    def probabilities(self) -> xr.DataArray:
        """The final chance of each basis state. For qubits, the index written in binary is the bit string."""
        return self._kept("probabilities", "use probability(bits) or likeliest()")

    @property
    def state(self) -> np.ndarray:
        """The final state in the model's basis: a vector if it was kept pure, otherwise a density matrix."""
        if "vector" in self.data:
            return self.data["vector"].values
        if self.data.attrs.get("coherences") == "none":
            limits.require_room("the density matrix", 16 * self.model.dimension**2, "use its diagonal, probabilities")
            return np.diag(self.probabilities.values)
        if dropped := self.data.attrs.get("dropped_coherence"):
            warn(
                f"this state lacks fast coherences between levels, of up to about {dropped:.1g}, which no result of "
                'the run feels; on up to 48 levels, equation="ule" keeps them'
            )
        density = self._kept("density", "only the quantum solvers give a final state").values
        basis = self.data["basis"].values
        limits.require_room("the density matrix", 16 * len(basis) ** 2, "use its factors, data.basis and data.density")
        return basis @ density @ basis.conj().T

    @property
    def levels(self) -> int:
        """How many levels were kept."""
        return self.populations.sizes["level"]

    @property
    def leakage(self) -> float:
        """An estimate of the probability misplaced by keeping only those levels."""
        return float(self.data.attrs.get("leakage", 0.0))

    @property
    def steps(self) -> xr.DataArray:
        """The length of each step that the solver took, in ns, by the time at its middle."""
        if "end_of_step" not in self.data.coords:
            raise InputError(f"a run of {self.data.attrs['solver']} keeps no record of its steps")
        edges = np.unique(np.append(self.data["end_of_step"], 0))
        time = (edges[:-1] + edges[1:]) / 2
        coords = {"time": ("time", time, {"units": "ns"}), "s": ("time", self.inputs["protocol"].s(time))}
        return xr.DataArray(np.diff(edges), coords, "time", "time step", {"units": "ns"})

    @property
    def jumps(self) -> pd.DataFrame:
        """Each quantum jump: its trajectory, time, source level, target level and channel."""
        self._kept("jump_time", "only trajectories(keep_jumps=True) keeps them")
        return self.table("jump")

    @property
    def detections(self) -> pd.DataFrame:
        """Each jump that the feedback's detector saw, with the time at which it was answered."""
        self._kept("detection_time", "only trajectories(feedback=...) keeps them")
        return self.table("detection")

    @property
    def paths(self) -> xr.DataArray:
        """The populations of single samples, by (path, time, level)."""
        return self._kept("paths", "pass paths=, how many to keep, to a sampling solver")

    def table(self, event: str) -> pd.DataFrame:
        """Returns the records of one kind of event, such as "jump", with a row for each."""
        columns = {str(name): column for name, column in self.data.items() if column.dims == (event,)}
        return pd.DataFrame({name.removeprefix(event + "_"): column.values for name, column in columns.items()})

    def probability(self, bits: str) -> float:
        """Returns the chance of measuring this bit string at the end."""
        if "bits" in self.data:
            wanted = [int(bit) for bit in checks.bit_string("bits", bits, self.data.sizes["qubit"])]
            return float((self.data["bits"].values == wanted).all(axis=1).mean())
        return self.model.bit_probability(self.probabilities.values, bits)

    def likeliest(self, count: int = 10) -> pd.DataFrame:
        """Returns a table of the likeliest final bit strings, with their energies and values in the problem's terms."""
        count = checks.integer("count", count, 1)
        if "bits" in self.data:
            rows, tally = np.unique(self.data["bits"].values, axis=0, return_counts=True)
            top = np.argsort(-tally, kind="stable")[:count]
            found = [("".join(map(str, rows[i].astype(int))), tally[i] / tally.sum()) for i in top]
        else:
            chances = self.probabilities.values
            top = np.argsort(-chances.round(12), kind="stable")[:count]
            found = [(self.model.basis_label(int(i)), chances[i]) for i in top]
        return pd.DataFrame([{"bits": bits, "probability": p, **self.model.answer(bits)} for bits, p in found])

    def interval(self, of: str = "success", confidence: float = 0.95, *, resamples: int = 1000) -> xr.DataArray:
        """Returns the bootstrap interval of "success" or, from the kept paths, of "populations", along `bound`."""
        name = {"success": "samples", "populations": "paths"}[checks.choice("of", of, ("success", "populations"))]
        samples = self._kept(name, "a bootstrap needs a sampling solver and, for populations, paths=count")
        if len(samples) < max(2, self.data.attrs["count"]):
            raise InputError(
                f"a bootstrap of {of} needs every sample, and two or more, but this run kept {len(samples)}"
            )
        from scipy.stats import bootstrap  # it would add half a second to `import qalab`

        found = bootstrap(
            (samples.values,),
            np.mean,
            n_resamples=checks.integer("resamples", resamples, 2),
            confidence_level=checks.number("confidence", confidence, 0.01, 0.9999),
            method="percentile",
            batch=max(1, 4_000_000 // samples.size),
            rng=np.random.default_rng(0),
        )
        bounds = [self.data[of].copy(data=bound) for bound in found.confidence_interval]
        return xr.concat(bounds, pd.Index(["low", "high"], name="bound"))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the run to a netCDF file that `qa.load` and plain xarray open. It is replaced whole or not at all."""
        write_run(self.data, self.inputs, path)

    def _repr_html_(self) -> str:
        title, *lines = escape(repr(self)).split("\n  ")
        row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'.format
        page = f"<b>{title}</b><table>{''.join(row(*line.partition(' ')[::2]) for line in lines)}</table>"
        if self.model.qubits and ("bits" in self.data or "probabilities" in self.data):
            answers = self.likeliest(5).to_html(index=False, border=0, float_format="{:.4g}".format)
            page += f"<b>Likeliest answers</b>{answers}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'

    def _kept(self, name: str, cure: str) -> xr.DataArray:
        if name not in self.data:
            raise InputError(f"this run has no {name.replace('_time', 's')}: {cure}")
        return self.data[name]

    def __repr__(self) -> str:
        facts = self.data.attrs
        rows = {
            name: repr(self.inputs[name])
            for name in ("device", "model", "protocol", "bath", "noise", "feedback")
            if self.inputs.get(name)
        }
        rows["success"] = f"{self.success:.4f}" + (
            f" +- {self.success_error:.4f}" if "success_error" in self.data else ""
        )
        if "populations" in self.data:
            rows["levels"] = f"{self.levels} of {self.model.dimension}, leakage {self.leakage:.1g}"
        rows |= {name: str(facts[name]) for name in ("equation", "steps", "count", "draws", "seed") if name in facts}
        return "\n  ".join([f"Run of {facts['solver']}", *(f"{name:9}{text}" for name, text in rows.items())])


def load(path: str | PathLike[str]) -> Run:
    """Returns the `Run` that `run.save(path)` wrote, with its inputs. Loading runs no code from the file.

    Your own code is not in the file. In its place is a stand-in with its `name`, which refuses to guess, so to repeat
    the run you must build that input again. What is kept:

    functions: one of s keeps its `points` and `values` at 257 even steps; one that gives a matrix, a fingerprint.
    baths: a gamma(w) keeps the same, at 0 and from +-1e-5 to +-1e3 rad/ns, 16 to a decade.
    models: a subclass of `Model` keeps its operators, and a table of each coefficient.
    others: an equation, or a spin label that is not a number, text, bytes or a tuple of these, keeps its repr.

    Schedules, `noise.bath_rate` and a circuit's `current` are qalab's own, and are kept in full. A twin's run repeats
    with `inputs["device"].anneal(run.model.problem, seed=inputs["seed"], **inputs["controls"])`.

    >>> run = qa.schrodinger(qa.ising([1], {}, qa.schedules.linear(1, 1)), qa.forward(5))
    >>> run.save("run.nc")
    >>> qa.load("run.nc").success == run.success
    True
    """
    return Run(*read_run(path))
