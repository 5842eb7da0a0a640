"""Models too large for dense matrices, beside one call of SciPy's sparse eigensolver."""

from harness import peak_megabytes, row, timed, tiny
from scipy.sparse.linalg import eigsh

TINY = tiny()
SET_UP = f"""
import qalab as qa
side, length = {(2, 9) if TINY else (4, 20)}
protocol, bath = qa.forward(10 * qa.us), qa.Ohmic(1.27e-4, 4 * qa.GHz, 12 * qa.mK)
inside = {{(c + i, c + side + j): -1 for c in (0, 2 * side) for i in range(side) for j in range(side)}}
across = {{(side + i, 3 * side + i): -1 for i in range(side)}}
probe = qa.ising([-0.44] * 2 * side + [1] * 2 * side, inside | across, qa.schedules.dw2000q())
chain = qa.ising([-0.25] + [0] * (length - 1), {{(i, i + 1): -1 for i in range(length - 1)}}, qa.schedules.dw1())
"""

exec(SET_UP, names := {})
hamiltonian = names["probe"].hamiltonian(0.33)
peer = timed(lambda: eigsh(hamiltonian, 18, which="SA"), 3)[0]
call = f"qa.trajectories(probe, protocol, bath, levels=18, count={50 if TINY else 5000}, seed=1, equation='secular')"
seconds, memory = timed(lambda: peak_megabytes(SET_UP + call))
row(
    "16-qubit probe, 10 us, 18 levels, 5000 trajectories, from a fresh Python, against one `eigsh`",
    f"{seconds:.3g} s against {peer:.3g} s: {seconds / peer:.3g} times; {memory:.0f} MB",
    "at most 10 times, 2 GB",
    seconds <= 10 * peer and memory <= 2000,
)
seconds, memory = timed(
    lambda: peak_megabytes(SET_UP + "qa.master_equation(chain, protocol, bath, levels=10, equation='secular')")
)
measured = f"{seconds:.3g} s, {memory:.0f} MB"
row("20-qubit chain, master equation, 10 levels", measured, "15 minutes, 8 GB", seconds <= 900 and memory <= 8000)
