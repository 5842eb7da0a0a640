"""A cheap likeness of the solver, with a gradient. It only proposes protocols: no figure of it reaches the user.

A protocol becomes the time that it spends at each station. There H and the bath act exactly, except that quickly
turning coherences only decay. Between two stations the basis turns by K, and each element of K is averaged over its
phase during the passage. That is exact in a sudden change, and of first order in K in a slow one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from qalab.equations.full import entries
from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frame
from qalab.studies.protocols.stations import Stations

SLOW = 20  # a coherence is slow if its frequency is below this many times its rate of decay
SPARE = 48  # slow coherences to keep, beyond two for each level


class Stay(NamedTuple):
    """The generator at one station: the slow elements of the flattened rho, and their eigensystem."""

    slow: np.ndarray
    exponents: np.ndarray
    modes: np.ndarray
    inverse: np.ndarray


class StandIn:
    """The mean of an operator at the end of a forward or a reverse anneal."""

    def __init__(self, stations: Stations, reverse: bool, secular: bool) -> None:
        self.stations, self.reverse, frames = stations, reverse, stations.frames
        self.size = frames.levels
        self.exponents, self.stays = zip(*(self._stay(frame, secular) for frame in stations.at))
        links, unit = stations.links, np.eye(self.size)
        turns = expm(np.array([link.turn[0] for link in links]))
        turns = 2 * np.linalg.solve(turns + unit, turns - unit)  # whose Cayley transform is the whole turn
        bases, energies = np.array([link.bases for link in links]), np.array([link.energy[::2] for link in links])
        lengths = np.diff(stations.s, prepend=0, append=1)
        shares = np.transpose([lengths[1:-1]] * 2) / np.lib.stride_tricks.sliding_window_view(
            lengths[:-1] + lengths[1:], 2
        )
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
        """The ns that protocols spend at each station, from their corners by (protocol, corner).

        Each instant is shared between the two nearest stations. A reverse anneal lists its way down, then its way up.
        """
        grid = self.stations.s
        low, high = np.minimum(s[:, :-1], s[:, 1:]) - 1e-7, np.maximum(s[:, :-1], s[:, 1:]) + 1e-7
        begin, end = (np.clip(edge[..., None], grid[:-1], grid[1:]) for edge in (low, high))
        inside = end - begin
        inside *= (np.diff(times) / inside.sum(axis=2))[..., None]
        upper = inside * ((begin + end) / 2 - grid[:-1]) / np.diff(grid)
        spent = np.zeros((*low.shape, len(grid)))
        spent[..., :-1] = inside - upper
        spent[..., 1:] += upper
        return np.hstack([spent[:, :-1, ::-1].sum(axis=1), spent[:, -1]]) if self.reverse else spent.sum(axis=1)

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

        rho, rested, amplitudes, shape = self.start, [], [], self.start.shape
        for i, station in enumerate(stations):
            slow, rates, modes, weights = self.stays[station]
            flat = rho.ravel()
            amplitudes.append(weights.dot(flat[slow]) * np.exp(rates * times[i]))
            flat = flat * factors[i]
            flat[slow] = modes.dot(amplitudes[-1])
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
            slow, rates, modes, weights = self.stays[station]
            backs.append(flat := back.ravel())
            along = flat[slow].dot(modes)
            found[i] = (along * rates).dot(amplitudes[i]).real
            flat = flat * factors[i]
            flat[slow] = (along * np.exp(rates * times[i])).dot(weights)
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
        depth = min(np.flatnonzero(dwell[:count])[-1] + 1, count - 1)  # one station past the turn, with no time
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
            return -1j * frequency, Stay(np.zeros(0, int), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))
        generator = UniversalLindblad().at(self.stations.couplings, frame, 0.0)
        exponents = generator.diagonal.ravel() - 1j * frequency
        speed = abs(frequency) / (frames.resolution + (0 if secular else SLOW * abs(exponents.real)))
        speed[~frames.same_sector.ravel()] = np.inf
        speed[:: self.size + 1] = -1
        speed = np.maximum(speed, speed.reshape(self.size, -1).T.ravel())
        slow = np.flatnonzero(speed < min(1, np.sort(np.append(speed, 1))[min(3 * self.size + SPARE, len(speed))]))
        matrix = entries(generator.terms, *np.divmod(slow, self.size)) - 1j * np.diag(frequency[slow])
        # Equal rates in a cold bath would leave too few eigenvectors. Scaling the columns parts them.
        rates, modes = np.linalg.eig(matrix * (1 + 1e-6 * np.sin(np.arange(len(slow)))))
        exponents[slow] = 0
        return exponents, Stay(slow, np.minimum(rates.real, 0) + 1j * rates.imag, modes, np.linalg.pinv(modes, 1e-13))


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
