"""A cheap likeness of the solver, with a gradient. It only proposes protocols: no figure of it reaches the user.

A protocol becomes the time that it spends at each station. There H and the bath act exactly, except that quickly
turning coherences only decay. Between two stations the basis turns by K, and each element of K is averaged over its
phase during the passage. That is exact in a sudden change, and of first order in K in a slow one.
"""

from typing import Any

import numpy as np
from scipy.linalg import expm

from qalab.describe.protocol import Protocol
from qalab.equations.full import entries
from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frame
from qalab.studies.protocols.stations import Stations
from qalab.studies.protocols.stay import Stay

SLOW = 20  # a coherence is slow if its frequency is below this many times its rate of decay
SPARE = 48  # slow coherences to keep, beyond two for each level


class StandIn:
    """The mean of an operator at the end of a forward or a reverse anneal."""

    def __init__(self, stations: Stations, reverse: bool, secular: bool = False, filter: Any = None) -> None:
        self.stations, self.reverse, self.filter, frames = stations, reverse, filter, stations.frames
        self.size = frames.levels
        self.exponents, self.stays = zip(*(self._stay(frame, secular) for frame in stations.at))
        links, unit = stations.links, np.eye(self.size)
        turns = expm(np.array([link.turn[0] for link in links]))
        turns = 2 * np.linalg.solve(turns + unit, turns - unit)  # whose Cayley transform is the whole turn
        bases, energies = np.array([link.bases for link in links]), np.array([link.energy[::2] for link in links])
        lengths = np.diff(stations.s, prepend=0, append=1)
        around = lengths[:-1] + lengths[1:]
        shares = np.transpose([lengths[1:-1] / around[:-1], lengths[1:-1] / around[1:]])
        # The passages up, and then the same ones down. Each takes a share of the stay before it and after it.
        self.turns = np.concatenate([turns, -turns]).astype(complex)
        self.bases, self.energies, self.shares = (np.concatenate([x, x[:, ::-1]]) for x in (bases, energies, shares))
        self.bases = self.bases.astype(complex)
        self.start = self._start(stations.at[-1 if reverse else 0])
        self.basis = frames.space.lift(stations.at[-1].kept)

    def measuring(self, weights: np.ndarray) -> np.ndarray:
        """The operator between the last levels that gives each basis state its weight."""
        return self.basis.conj().T @ (weights[:, None] * self.basis)

    def success(self) -> np.ndarray:
        """The operator whose mean is `run.success`."""
        if (best := self.stations.model.best_states) is not None:
            return self.measuring(best.astype(float))
        energies = self.stations.at[-1].energies[: self.size]
        return np.diag(energies - energies.min() <= self.stations.frames.resolution).astype(float)

    def dwell(self, times: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The ns that a protocol spends at each station. A reverse anneal lists its way down, and then its way up."""
        if self.filter:
            times, s = self.filter(Protocol(np.transpose([times, s])[np.diff(times, prepend=-1) > 0])).points.T
        if not self.reverse:
            return _shared(times, s, self.stations.s)
        turn = len(s) - 1 - s[::-1].argmin()
        down = _shared(-times[turn::-1], s[turn::-1], self.stations.s)
        return np.concatenate([down[::-1], _shared(times[turn:], s[turn:], self.stations.s)])

    def mean(self, operator: np.ndarray, dwell: np.ndarray, gradient: bool = True) -> tuple[float, np.ndarray]:
        """The final mean of the operator, and its derivative by each time in `dwell`, from one pass back."""
        visits, stations, passages = self._route(dwell)
        times = dwell[visits]
        spans = self.shares[passages] * np.transpose([times[:-1], times[1:]]) * (-1, 1)
        average, slope = _phase_averages(self.energies[passages], spans, gradient)
        turns, before, after = self.turns[passages], _adjoint(self.bases[passages, 0]), self.bases[passages, 1]
        inverse = np.linalg.inv(np.eye(self.size) - turns * (average[:, 0] + average[:, 1]) / 4)
        left = after @ inverse
        unitaries = (2 * left - after) @ before
        adjoints = _adjoint(unitaries).copy()
        exponents = np.array([self.exponents[i] for i in stations])
        factors = np.exp(exponents * times[:, None])

        rho, rested, shape = self.start, [], self.start.shape
        for i, station in enumerate(stations):
            stay, flat = self.stays[station], rho.ravel() * factors[i]
            flat[stay.slow] = stay.forwards(flat[stay.slow], times[i])
            rested.append(rho := flat.reshape(shape))
            if i < len(passages):
                rho = unitaries[i].dot(rho).dot(adjoints[i])
        value, derivative = float(np.vdot(operator, rho).real), np.zeros(len(dwell))
        if not gradient:
            return value, derivative

        # `back` is such that the value is sum(back * rho) at each moment
        back, backs, pulled, found = operator.conj().astype(complex), [], [], np.empty(len(stations))
        for i, station in reversed(list(enumerate(stations))):
            if i < len(passages):
                pulled.append(back.dot(adjoints[i].T))
                back = unitaries[i].T.dot(pulled[-1])
            backs.append(back.ravel())
            stay, flat = self.stays[station], backs[-1] * factors[i]
            found[i] = flat[stay.slow].dot(stay.matrix).dot(rested[i].ravel()[stay.slow]).real
            flat[stay.slow] = stay.backwards(flat[stay.slow], times[i])
            back = flat.reshape(shape)
        states = np.array(rested)
        found += (np.array(backs[::-1]) * exponents * states.reshape(len(states), -1)).real.sum(axis=1)
        felt = inverse @ before @ states[:-1] @ np.array(pulled[::-1]).swapaxes(1, 2) @ left
        by_span = np.einsum("pab,peab->pe", felt.swapaxes(1, 2) * turns, slope).real * self.shares[passages]
        found[:-1] -= by_span[:, 0]
        found[1:] += by_span[:, 1]
        derivative[visits] = found
        return value, derivative

    def _route(self, dwell: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which entries of `dwell` are visited, their stations, and the passages between them."""
        count = len(self.stays)
        if not self.reverse:
            return np.arange(count), np.arange(count), np.arange(count - 1)
        visited = np.flatnonzero(dwell[:count] > 1e-12 * dwell.sum())
        depth = min(visited.max(initial=0) + 1, count - 1)  # one station past the turn, with no time
        up = np.arange(count - 1 - depth, count)
        visits = np.concatenate([count - 1 - up[::-1], count + up[1:]])
        return visits, np.concatenate([up[::-1], up[1:]]), np.concatenate([count - 1 + up[-2::-1], up[:-1]])

    def _start(self, frame: Frame) -> np.ndarray:
        state, frames = self.stations.state, self.stations.frames
        if state is None:
            return np.diag(np.arange(self.size) == frame.order[0]).astype(complex)
        basis = frames.space.lift(frame.kept)
        inside = basis.conj().T @ state
        return (np.outer(inside, inside.conj()) if state.ndim == 1 else inside @ basis) * frames.same_sector + 0j

    def _stay(self, frame: Frame, secular: bool) -> tuple[np.ndarray, Stay]:
        """The exponent of each fast element of rho, and the rest."""
        energies, frames = frame.energies[: self.size], self.stations.frames
        frequency = np.subtract.outer(energies, energies).ravel()
        if not self.stations.couplings:
            return -1j * frequency, Stay(np.zeros(0, int), np.zeros((0, 0)))
        generator = UniversalLindblad().at(self.stations.couplings, frame, 0.0)
        exponents = generator.diagonal.ravel() - 1j * frequency
        speed = abs(frequency) / (frames.resolution + (0 if secular else SLOW * abs(exponents.real)))
        speed[~frames.same_sector.ravel()] = np.inf
        speed[:: self.size + 1] = -1
        speed = np.maximum(speed, speed.reshape(self.size, -1).T.ravel())
        slow = np.flatnonzero(speed < min(1, np.sort(np.append(speed, 1))[min(3 * self.size + SPARE, len(speed))]))
        matrix = entries(generator.terms, *np.divmod(slow, self.size)) - 1j * np.diag(frequency[slow])
        exponents[slow] = 0
        return exponents, Stay(slow, matrix)


def _shared(times: np.ndarray, s: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The time of a rising path at each point of the grid, where each instant is shared between the nearest two."""
    s = np.maximum.accumulate(s)  # a filter overshoots slightly
    places, reached = np.append(grid, s), np.append(np.interp(grid, s, times), times)
    order = np.lexsort((reached, places))
    areas = np.diff(places[order]) * (reached[order][1:] + reached[order][:-1]) / 2
    means = np.add.reduceat(areas, np.flatnonzero(order < len(grid) - 1)) / np.diff(grid)
    return np.maximum(np.diff(means, prepend=times[0], append=times[-1]), 0)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _phase_averages(energies: np.ndarray, spans: np.ndarray, gradient: bool) -> tuple[np.ndarray, Any]:
    """The mean of exp(i (E_a - E_b) t) for t from 0 to each span, and its derivative by the span."""
    frequency = energies[..., :, None] - energies[..., None, :]
    angle, waves = frequency * spans[..., None, None], np.exp(1j * energies * spans[..., None])
    wave, small = waves[..., :, None] * waves[..., None, :].conj(), abs(angle) < 1e-4
    inverse = 1 / np.where(small, 1, angle)
    average = (wave - 1) * (-1j * inverse)
    average[small] = 1 + 0.5j * angle[small]
    if not gradient:
        return average, None
    slope = (wave - average) * inverse
    slope[small] = 0.5j
    return average, slope * frequency
