"""Reverse annealing in total-spin blocks. Each row starts from a new model, so it shares no frames with another."""

import numpy as np
from harness import peak_megabytes, row, timed, tiny

import qalab as qa

SPINS, POINTS, GUESS = (4, 3, "01") if tiny() else (20, 50, "0000011111")
DEVICE = qa.schedules.dw2000q_nasa()
CHAPTER_4 = DEVICE.scaled(2.45 / qa.minimum_gap(qa.pspin(20, 3, DEVICE, symmetric=True))[0])
INDEPENDENT = qa.Ohmic(1e-3, 1000, 1.57)


def curve(spins, points, lamb_shift):
    model, bath = qa.pspin(spins, 3, CHAPTER_4, symmetric=True), qa.Ohmic(1e-3, 1000, 1.57, "collective", lamb_shift)
    return qa.scan(
        lambda s_inv: qa.master_equation(
            model, qa.reverse_within(100, s_inv), bath, initial=model.dicke(1), equation="secular"
        ),
        s_inv=(np.arange(points) + 0.5) / points,
        progress=False,
    )


row(
    "reverse annealing, first call (compiles, or loads the compiled code)",
    f"{timed(lambda: curve(3, 1, True))[0]:.2f} s",
)
for lamb_shift in (False, True):
    seconds, found = timed(lambda: curve(SPINS, POINTS, lamb_shift))  # noqa: B023
    work = f"chapter 4: {POINTS} turning points, {SPINS} spins, collective bath" + ", Lamb shift" * lamb_shift
    target = ("", None) if lamb_shift else ("10 s", seconds <= 10)
    row(work, f"{seconds:.2f} s; best success {float(found.success.max()):.3f}", *target)

EXPERIMENT = f"""
import qalab as qa
model = qa.pspin({SPINS}, 2, qa.schedules.dw2000q(), symmetric=True)
bath = qa.Ohmic(1e-3, 1000, 1.57)
qa.master_equation(model, qa.reverse(1000, 0.3), bath, initial="1".zfill({SPINS}), equation="secular", progress=False)
"""
seconds, megabytes = timed(lambda: exec(EXPERIMENT, {}))[0], peak_megabytes(EXPERIMENT)
work = f"chapter 5: 1 us reverse anneal to s = 0.3, {SPINS} spins, independent baths"
row(work, f"{seconds:.2f} s, {megabytes:.0f} MB", "10 s and 1 GB", seconds <= 10 and megabytes <= 1024)

seconds, _ = timed(
    lambda: qa.master_equation(
        qa.ara(GUESS, symmetric=True), qa.forward(100), INDEPENDENT, equation="secular", progress=False
    )
)
row(f"chapter 6: 100 ns from the guess {GUESS}, independent baths", f"{seconds:.2f} s")
