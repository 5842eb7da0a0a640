"""The twin's anneals and its fit, beside ULE on the same draws."""

from functools import partial

import numpy as np
from harness import row, timed, tiny

import qalab as qa
from qalab.ocean import Sampler

TWIN, TINY = qa.devices.dw2000q_6(), tiny()
PAUSE = [[0, 1], [1, 0.66], [6, 0.66], [7, 1]]


def anneal(n, **options):
    problem = qa.Problem(np.linspace(0.1, -0.2, n), {(i, i + 1): -0.3 for i in range(n - 1)})
    controls = {"anneal_schedule": PAUSE, "initial_state": [1] * n, "auto_scale": False}
    return TWIN.anneal(problem, seed=1, progress=False, **controls, **options)


row("twin, first call (compiles, or loads the compiled code)", f"{timed(partial(anneal, 1))[0]:.2f} s")
for n, target in (1, 0.5), (2, 0.5), (3 if TINY else 6, 20):
    seconds, run = timed(partial(anneal, n), 3 if n < 3 else 1)
    work = f"twin, reverse anneal of 7 us, {n} qubit{'s' * (n > 1)}, {run.data.attrs['draws']} draws"
    row(work, f"{seconds:.2f} s; error of the average {run.success_error:.1g}", f"{target} s", seconds <= target)

if not TINY:
    (quick, ours), (slow, right) = (timed(partial(anneal, 2, draws=8, equation=each)) for each in ("auto", "ule"))
    apart = float(abs(ours.probabilities - right.probabilities).max())
    row("twin, 2 qubits and 8 draws", f"{quick:.3f} s; ULE takes {slow:.1f} s, and differs by {apart:.1g}")

jobs = qa.calibration_jobs(TWIN, num_reads=10_000)[: 3 if TINY else None]
chip = Sampler(device=TWIN.replace(temperature=16 * qa.mK, a_scale=0.5), progress=False)
answers = [(chip.sample_ising(**job, seed=1), job) for job in jobs]
seconds, fit = timed(lambda: qa.fit_device(answers, TWIN, free=["a_scale"] if TINY else None, progress=False))
row(
    f"fit_device on {len(jobs)} synthetic calibration jobs", f"{seconds:.1f} s; held-out error {fit.held_out_error:.1g}"
)
