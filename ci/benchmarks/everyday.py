"""Everyday problems with equation="auto" and tol=1e-3, in units of one dense eigensolve of 1024 levels."""

import resource
import time

import numpy as np
from harness import row, timed, tiny

import qalab as qa
from qalab.progress import Clock

SEED, FORWARD, REVERSE = 1, qa.forward(20 * qa.us), qa.reverse(10 * qa.us, 0.45, 5 * qa.us)
QUICK = qa.reverse(1 * qa.us, 0.45)


def glass(n: int, spread: float = 0.5) -> qa.Problem:
    draw = np.random.default_rng(SEED)
    edges = np.transpose(np.triu_indices(n, 1))[draw.random(n * (n - 1) // 2) < 0.5]
    fields, couplers = draw.normal(0, spread, n), draw.normal(0, spread, len(edges))
    return qa.Problem(fields, dict(zip(map(tuple, edges), couplers)))


def signs(n: int) -> qa.Problem:
    edges = [(i, j) for i in range(n) for j in range(i + 1, n) if min(j - i, n + i - j) in (1, 3)]
    return qa.Problem(np.zeros(n), dict(zip(edges, np.random.default_rng(SEED).choice([-1.0, 1.0], len(edges)))))


def assignment(side: int) -> qa.Problem:
    clashes = [(i, j) for j in range(side**2) for i in range(j) if i // side == j // side or (j - i) % side == 0]
    return qa.Problem(-1 - np.random.default_rng(SEED).random(side**2) / 4, dict.fromkeys(clashes, 0.5))


def solve(problem: qa.Problem, protocol: qa.Protocol, progress: object = False, tol: float = 1e-3) -> qa.Run:
    bits = "".join(map(str, np.random.default_rng(SEED).integers(2, size=len(problem.h))))
    options = {"initial": bits if protocol in (REVERSE, QUICK) else None, "tol": tol, "progress": progress}
    return qa.master_equation(
        qa.ising(problem, qa.schedules.advantage()), protocol, qa.Ohmic(), equation="auto", **options
    )


def forecasts(marks: list[tuple[float, float | None]], end: float) -> str:
    """The time left that a run tells, over the true time left, from a tenth to nine tenths of its duration."""
    moments, told = np.array(marks, float).T
    passed = (moments - moments[0]) / (end - moments[0])
    inside = (passed >= 0.1) & (passed <= 0.9) & np.isfinite(told)
    ratios = told[inside] / (end - moments[inside]) if inside.any() else np.full(1, np.nan)
    return f"time left told at {ratios.min():.2g} to {ratios.max():.2g} of the truth"


small, middle, large, side = (3, 3, 4, 2) if tiny() else (8, 10, 14, 3)
matrix = np.random.default_rng(0).normal(size=(64, 64) if tiny() else (1024, 1024))
unit = timed(lambda: np.linalg.eigh(matrix + matrix.T), 5)[0]
row("the unit", f"{unit:.2g} s")
for warm in (FORWARD, qa.forward(1)):
    solve(glass(3 if tiny() else 7), warm)
results = []
for name, problem, protocol, target in (
    ("cold-8", glass(small), FORWARD, 3),
    ("signs-8", signs(small), FORWARD, 6),
    ("fast-8", glass(small), qa.forward(1), 30),
    ("hot-8", glass(small, 0.05), FORWARD, 30),
    ("reverse-8", glass(small), REVERSE, 80),
    ("reverse-signs-8", signs(small), REVERSE, 80),
    ("quick-reverse-signs-8", signs(small), QUICK, 80),
    ("assignment-9", assignment(side), FORWARD, 12),
    ("cold-14", glass(large), FORWARD, 30),
    ("reverse-10", glass(middle), REVERSE, 3000),
):
    marks, left = list[tuple[float, float | None]](), Clock().left
    seconds, run = timed(lambda: solve(problem, protocol, lambda done: marks.append((time.monotonic(), left(done)))))  # noqa: B023
    measured = f"{seconds:.3g} s, {seconds / unit:.0f} units; {run.equation}, {run.levels} levels; "
    row(name, measured + forecasts(marks, time.monotonic()), f"{target} units", seconds <= target * unit)
    results.append((name, problem, protocol, run.probabilities.values))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
row("the most memory that any of them took", f"{peak:.2g} GB", "4 GB", peak <= 4)
for name, problem, protocol, found in results:
    error = abs(found - solve(problem, protocol, tol=3e-4 if name == "reverse-10" else 1e-4).probabilities.values).max()
    row(f"{name}, against a smaller tol", f"{error:.0e}", "2e-3", error <= 2e-3)
