"""One anneal on a device, and its average over the static errors."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qalab import checks, limits
from qalab.describe.hybrid import Hybrid
from qalab.describe.protocol import Protocol
from qalab.errors import InputError, ValidityWarning, warn
from qalab.models.problem_model import ProblemModel
from qalab.progress import Report, portion
from qalab.solvers.master_equation import master_equation
from qalab.threads import available_threads, one_blas_thread
from qalab.twin.path import Legs, legs, marks
from qalab.twin.populations import Outcome, follow
from qalab.twin.static import Flawed, normals

T = TypeVar("T")
U = TypeVar("U")
QUBITS = 8  # every level is kept, so a further qubit costs about five times as much
BLOCKS = 4  # independent sets of draws, whose scatter is the error of the average
DRAWS = {1: 512, 2: 128, 3: 128, 4: 128, 5: 128, 6: 64, 7: 32, 8: 16}
DOUBT = 0.01  # the probability that populations alone may misplace
EQUATIONS = "auto", "populations", "ule"


@dataclass(frozen=True, eq=False)
class Job:
    """What the qubits go through. `spreads` are those of h, s and J, with h and J in the problem's own units."""

    model: ProblemModel
    protocol: Protocol
    initial: str | None
    bath: Hybrid
    a_scale: float
    noise_growth: float
    spreads: tuple[float, float, float]

    def require_size(self) -> None:
        """Refuse a problem whose levels cannot all be followed."""
        if self.model.qubits > QUBITS:
            raise InputError(
                f"this problem has {self.model.qubits} qubits, and a twin takes at most {QUBITS}; "
                "qalab.ocean.Sampler(device=...) sends a larger one to SVMC-TF"
            )

    @property
    def sigmas(self) -> np.ndarray:
        """The spread of each static error, in the order of `Flawed.errors`."""
        return np.repeat(self.spreads, [self.model.qubits, self.model.qubits, len(self.model.problem.J)])

    def flawed(self, errors: np.ndarray) -> Flawed:
        """The model with these errors."""
        return Flawed(self.model.problem, self.model.schedule, self.model, self.a_scale, errors, self.noise_growth)

    def legs(self, s_marks: np.ndarray, records: np.ndarray | None = None) -> Legs:
        """The path, with the gain in steps that move a level by less than the bath can resolve."""
        field = abs(self.model.schedule.B(s_marks)).max() * abs(self.model.problem.indexed()[0]).sum()
        resolved = max(self.bath.width, self.bath.temperature / 2)
        return legs(self.protocol, s_marks, min(max(resolved / (field + 1e-300), 2e-3), 0.05), records)


def in_threads(work: Callable[[T], U], items: Iterable[T], threads: int | None = None) -> Iterator[U]:
    """`map` on every core. What has not begun is dropped if the caller stops."""
    with one_blas_thread():
        pool = ThreadPoolExecutor(available_threads() if threads is None else checks.integer("threads", threads, 1))
        try:
            yield from pool.map(work, items)
        finally:
            pool.shutdown(cancel_futures=True)


def average(
    job: Job, seed: int, draws: int | None, equation: str, times: Any, threads: int | None, report: Report
) -> dict[str, Any]:
    """The values of a `Run`: means over the draws, with standard errors from the scatter between blocks of them."""
    job.require_size()
    checks.choice("equation", equation, EQUATIONS)
    model, errors = job.model, _errors(job, seed, draws)
    path, kept = _path(job, times)
    limits.require_room("the draws", 16 * len(errors) * len(kept) * model.dimension, "lower draws, or record less")
    size = min(max(2**19 // (len(path.times) * model.dimension**2), 1), 32)  # a batch that stays near the cache

    def work(first: int) -> Outcome:
        found = follow(job.flawed(errors[first : first + size]), job.bath, [(path, job.initial)])[0]
        return found._replace(populations=found.populations[:, kept], energies=found.energies[:, kept])

    parts, share = [], portion(report, 0, 0.1 if equation == "ule" else 0.9)
    for part in in_threads(work, range(0, len(errors), size), threads):
        parts.append(part)
        share(min(len(parts) * size / len(errors), 1))
    found = Outcome(*map(np.concatenate, zip(*parts)))
    again = np.arange(len(errors)) if equation == "ule" else _doubted(found.doubt, model.qubits, equation)
    begun = 0.1 if equation == "ule" else 0.9
    for done, draw in enumerate(again):
        share = portion(portion(report, begun, 1), done / len(again), (done + 1) / len(again))
        options: dict[str, Any] = {"times": path.times[kept], "levels": model.dimension, "tol": 1e-3, "progress": share}
        flawed = job.flawed(errors[draw])
        run = master_equation(flawed, job.protocol, job.bath, equation="ule", initial=job.initial, **options)
        found.probabilities[draw], found.populations[draw], found.doubt[draw] = run.probabilities, run.populations, 0
    report(1.0)

    chances, down = found.probabilities.clip(0, 1), np.eye(model.qubits + 1)[model.down_spins]
    by_draw = {"probabilities": chances, "populations": found.populations.clip(0, 1), "weights": chances @ down}
    values: dict[str, Any] = {"time": path.times[kept], "energies": found.energies.mean(axis=0)}
    for name, each in (by_draw | {"success": chances @ model.best_states}).items():
        blocks = each.reshape(min(BLOCKS, len(each)), -1, *each.shape[1:]).mean(axis=1)
        values[name] = blocks.mean(axis=0)
        values[name + "_error"] = blocks.std(axis=0) / np.sqrt(BLOCKS - 1)
    used = "ule" if len(again) == len(errors) else "populations and ule" if len(again) else "populations"
    facts = {"equation": used, "doubt": float(found.doubt.mean()), "draws": len(errors), "seed": seed}
    return values | facts | {"coherences": "none"}


def _errors(job: Job, seed: int, draws: int | None) -> np.ndarray:
    sigmas, random = job.sigmas, np.random.default_rng(seed)
    draws = DRAWS[job.model.qubits] if draws is None else checks.integer("draws", draws, 2 * BLOCKS, 2**20)
    if draws % (2 * BLOCKS):
        raise checks.refusal("draws", f"a multiple of {2 * BLOCKS}", draws)
    errors = np.zeros((draws if sigmas.any() else 1, len(sigmas)))
    if live := int(np.count_nonzero(sigmas)):
        errors[:, sigmas > 0] = np.concatenate([normals(draws // BLOCKS, live, random) for _ in range(BLOCKS)])
    return errors * sigmas


def _path(job: Job, times: Any) -> tuple[Legs, np.ndarray]:
    """The legs, and which of their ends are recorded: by default all, with more where the path rests."""
    protocol, s_marks = job.protocol, marks(job.model.schedule)
    if times is None:
        even = np.linspace(0, protocol.duration, 65)
        resting = np.isin(protocol.s(even), protocol.points[1:, 1][np.diff(protocol.points[:, 1]) == 0])
        path = job.legs(s_marks, even[resting])
        return path, np.flatnonzero(np.append(np.diff(path.times) > 1e-9 * protocol.duration, True))
    times = checks.array("times", times)
    if not times.size or (np.diff(times) <= 0).any() or times[0] < 0 or times[-1] > protocol.duration:
        raise checks.refusal("times", f"times that rise strictly, from 0 to {protocol.duration:g} ns", times.tolist())
    path = job.legs(s_marks, times)
    return path, path.times.searchsorted(times)


def _doubted(doubt: np.ndarray, qubits: int, equation: str) -> np.ndarray:
    """The fewest draws to solve again with coherences so that little doubt is left; none, if that would take long."""
    worst = np.argsort(-doubt, kind="stable")
    left = np.cumsum(doubt[worst][::-1])[::-1] / len(doubt)
    if left[0] <= DOUBT:
        return worst[:0]
    again = worst[left > DOUBT / 2]
    if equation == "auto" and (qubits <= 3 or len(again) * 4**qubits <= 4**6):
        return again
    warn(
        "this anneal is fast, or has levels that are nearly degenerate, so the populations of the levels may misplace "
        f'a probability of up to about {left[0]:.1g}; equation="ule" keeps their coherences, and takes far longer',
        ValidityWarning,
    )
    return worst[:0]
