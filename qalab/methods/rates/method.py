"""The polaron equation from start to finish. It has no phases, so the state is the probability of each node."""

from dataclasses import replace
from typing import Any

import numpy as np

from qalab.dense import eigensystem
from qalab.describe.protocol import Gate
from qalab.equations.polaron import line_of
from qalab.errors import InputError, ValidityWarning, warn
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.subspace import ground_state
from qalab.methods.effort import by_stiffness
from qalab.methods.evolve import Values, evolve
from qalab.methods.rates.network import Network
from qalab.methods.rates.order import rising
from qalab.methods.rates.stepper import Stepper
from qalab.methods.readout import Readout
from qalab.methods.setup import Setup, degenerate_start
from qalab.methods.timeline import Point
from qalab.models.operators import PAULI
from qalab.progress import Report

SHOWN, ALL_SHOWN = 16, 48  # nodes whose populations are reported, and how many are few enough to report all
NO_FRAMES: Any = None  # the readout only tidies probabilities here
DENSE = 256  # states, up to which the ground state comes from the whole matrix


def polaron(setup: Setup, report: Report) -> Values:
    """Solve dp_x/dt = sum_y (R_xy p_y - R_yx p_x), with R_xy = |H_xy|^2 gamma_P(H_yy - H_xx) in 1/ns."""
    method = RateEquation(setup, report)
    timeline = setup.timeline.cut_at_records()
    values = evolve(method, timeline, by_stiffness(setup, timeline, report))
    method.warn_of_strong_flips()
    return values | {"equation": "polaron"}


class RateEquation:
    """The method. Its levels are the nodes, by the diagonal of H."""

    def __init__(self, setup: Setup, report: Report) -> None:
        self.setup, self.report, self.model = setup, report, setup.model
        self.line, self.network = line_of(setup.baths), Network(setup.model)
        self.readout = Readout(replace(setup, observables={}), NO_FRAMES)
        self.shown = setup.levels or (ALL_SHOWN if self.network.size <= ALL_SHOWN else SHOWN)
        self.fixed = {name: self._diagonal(name, 0) for name, each in setup.observables.items() if not callable(each)}
        for _, gate in setup.protocol.pulses:
            _permutation(gate)
        self.advance = Stepper(self.model, self.network, self.line, setup.tol).advance

    def start(self, at: Point) -> np.ndarray:
        state = self._ground_state(at) if self.setup.state is None else self.setup.state
        return np.bincount(self.network.node, abs(state) ** 2 if state.ndim == 1 else state.diagonal().real)

    def pulse(self, state: np.ndarray, gate: Gate, at: Point) -> np.ndarray:
        moves = self.model.gate(_permutation(gate), at.s)[: len(state), : len(state)]
        return state[np.rint(abs(moves) ** 2 @ np.arange(len(state))).astype(int)]

    def read(self, state: np.ndarray, at: Point) -> Values:
        energies = self.model.coefficients(*at.place) @ self.network.diagonals
        lowest = rising(energies)[: self.shown]
        record = {"energies": energies[lowest], "populations": self.readout.chances(state)[lowest]}
        rows = [
            self.fixed[name] if name in self.fixed else self._diagonal(name, at.s) for name in self.setup.observables
        ]
        return record | ({"expectations": np.array(rows) @ state} if rows else {})

    def finish(self, state: np.ndarray, at: Point) -> Values:
        readout, energies = self.readout, self.model.coefficients(*at.place) @ self.network.diagonals
        readout.trace_error, chances = abs(state.sum() - 1), readout.chances(state)
        if max(-state.min(), readout.trace_error) <= readout.tol:
            chances = chances / chances.sum()
        best = energies - energies.min() <= self.setup.resolution if self.setup.best is None else self.setup.best
        success = readout.chances(chances[best[: len(state)]].sum())
        measured = readout.measured(self.network.spread(chances))
        return {"success": success, "coherences": "none", **measured, **readout.defects()}

    def warn_of_strong_flips(self) -> None:
        """Say where A = 2 |H_xy| exceeds the width of the line."""
        s, gain = np.transpose(self.setup.timeline.places)
        driver = [2 * abs(self.network.amplitudes @ each).max(initial=0) for each in self.model.coefficients(s, gain)]
        if (strong := s[np.greater(driver, self.line.width)]).size:
            warn(
                f"the polaron equation needs A well below the width of the line, {self.line.width:.3g} rad/ns, but A "
                f"exceeds it from s = {strong.min():.3g} to {strong.max():.3g} and reaches {max(driver):.3g} rad/ns; "
                'tunnelling is coherent there: use equation="ule"',
                ValidityWarning,
            )

    def _diagonal(self, name: str, s: float) -> np.ndarray:
        """An observable's value at each node."""
        matrix = self.setup.observable(name, s)
        values, entries = matrix.diagonal().real, matrix.tocoo()
        strays = np.append(entries.data[entries.row != entries.col], values - values[self.network.node])
        if abs(strays).max() > 1e-12 * abs(values).max():
            raise InputError(
                f"the observable {name!r} is not diagonal in the bit strings, and the polaron equation keeps only "
                'their probabilities; use equation="ule"'
            )
        return values[: self.network.size]

    def _ground_state(self, at: Point) -> np.ndarray:
        if self.model.dimension <= DENSE:
            energies, vectors = eigensystem(self.model.hamiltonian(*at.place).toarray())
            state, gap = vectors[:, 0], energies[1] - energies[0]
        else:
            hamiltonian = Hamiltonian(Terms.of(self.model), self.model.coefficients(*at.place))
            state, gap = ground_state(hamiltonian, 1e-4 * self.setup.tol, lambda: self.report(0))
        if gap <= self.setup.resolution:
            raise degenerate_start(at.s)
        return state


def _permutation(gate: Gate) -> np.ndarray:
    """A gate without its phases, which no probability feels."""
    sizes = abs(PAULI[gate] if isinstance(gate, str) else gate)
    if (np.minimum(sizes, abs(1 - sizes)) > 1e-8).any():
        raise InputError(
            "a pulse makes a superposition of bit strings, and the polaron equation keeps only their probabilities; "
            'use pulses that permute them, such as "X", or equation="ule"'
        )
    return sizes.round()
