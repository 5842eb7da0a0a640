"""What a device predicts for many measurements at once, smoothly in its parameters, as a fit needs."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from qalab.twin.device import Device
from qalab.twin.job import Job, in_threads
from qalab.twin.measurements import OTHER, Measurement
from qalab.twin.path import Legs, marks
from qalab.twin.populations import follow
from qalab.twin.static import normals


def problem_of(case: Measurement) -> Hashable:
    """Equal for measurements with one Hamiltonian, which share their levels and their draws."""
    model = case.submission.model
    terms = *model.problem.indexed(), getattr(model, "offsets", np.zeros(0))
    return *(term.tobytes() for term in terms), case.submission.scale


def protocol_of(case: Measurement) -> Hashable:
    """Equal for measurements with one path."""
    protocol = case.submission.protocol
    return protocol.points.tobytes(), None if protocol.gain is None else protocol.gain.tobytes()


class Predictor:
    """Keeps the draws, the grid and the paths from one device to the next. A `stride` above 1 thins the grid."""

    def __init__(self, cases: Sequence[Measurement], start: Device, draws: int | None, seed: int, stride: int) -> None:
        self.cases, self.start, self.marks = cases, start, marks(start.schedule)[::stride]
        random = np.random.default_rng(seed)
        groups: dict[Hashable, list[int]] = {}
        for place, case in enumerate(cases):
            groups.setdefault(problem_of(case), []).append(place)
        self.groups = [(own, *_rule(start.job(cases[own[0]].submission), draws, random)) for own in groups.values()]
        self.paths: dict[Hashable, Legs] = {}

    def __call__(self, device: Device, among: np.ndarray) -> dict[int, tuple[np.ndarray, float]]:
        """For the cases that `among` marks: the chance of each of their outcomes, and the doubt in it."""
        if len(self.paths) > 10 * len(self.cases):
            self.paths.clear()

        def work(group: tuple[list[int], np.ndarray, np.ndarray]) -> dict[int, tuple[np.ndarray, float]]:
            own, errors, weights = [place for place in group[0] if among[place]], *group[1:]
            if not own:
                return {}
            job, cases = device.job(self.cases[own[0]].submission), [self.cases[place] for place in own]
            paths = [(self._legs(case, device.bandwidth), case.submission.initial) for case in cases]
            size, sums = max(2**12 // job.model.dimension**2, 1), np.zeros((len(own), job.model.dimension + 1))
            for batch in (slice(first, first + size) for first in range(0, len(errors), size)):
                found = follow(job.flawed(errors[batch] * job.sigmas), job.bath, paths)
                sums += [weights[batch] @ np.column_stack([each.probabilities, each.doubt]) for each in found]
            return {place: (_outcomes(case, row[:-1]), row[-1]) for place, case, row in zip(own, cases, sums)}

        return {place: each for found in in_threads(work, self.groups) for place, each in found.items()}

    def _legs(self, case: Measurement, bandwidth: float) -> Legs:
        submission = case.submission
        key = protocol_of(case), bandwidth, submission.protocol.gain is None or problem_of(case)
        if key not in self.paths:  # the start's bath sets the steps of a gain, which must not move during a fit
            self.paths[key] = self.start.replace(bandwidth=bandwidth).job(submission).legs(self.marks)
        return self.paths[key]


def _outcomes(case: Measurement, chances: np.ndarray) -> np.ndarray:
    named = {bits: chances[int(bits, 2)] for bits in case.counts if bits != OTHER}
    return np.array([named.get(bits, 1 - sum(named.values())) for bits in case.counts])


def _rule(job: Job, draws: int | None, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors and their weights: Gauss's rule for one qubit, and else draws of the right variance."""
    live, n = job.sigmas > 0, job.model.qubits
    if not live.any():
        return np.zeros((1, len(live))), np.ones(1)
    if n == 1 and draws is None:
        (h, u), (s, v) = hermegauss(8 if live[0] else 1), hermegauss(4 if live[1] else 1)
        return np.stack(np.meshgrid(h, s), axis=-1).reshape(-1, 2), np.outer(v, u).ravel() / (2 * np.pi)
    values = normals(count := draws or (32 if n < 5 else 4), len(live), random)
    if count >= 4 * len(live):
        return np.linalg.solve(np.linalg.cholesky(values.T @ values / count), values.T).T, np.full(count, 1 / count)
    return values / values.std(axis=0), np.full(count, 1 / count)
