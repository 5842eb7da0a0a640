"""Spin-vector Monte Carlo against dwave-samplers, on a 16-spin complete graph."""

from functools import partial
from itertools import combinations

import dimod
import numpy as np
from dwave.samplers import RotorModelAnnealingSampler
from harness import in_turns, row, scaling, timed, tiny

import qalab as qa

SPINS, TEMPERATURE = 16, 1.57
COUNT, SWEEPS = (256, 50) if tiny() else (2048, 1000)

rng = np.random.default_rng(1)
h, J = rng.uniform(-1, 1, SPINS), {pair: rng.uniform(-1, 1) for pair in combinations(range(SPINS), 2)}
schedule = qa.schedules.dw2000q()
model, protocol = qa.ising(h, J, schedule), qa.forward(SWEEPS)
problem = dimod.BQM(h, J, 0, dimod.SPIN)


def ours(moves="uniform", count=COUNT, threads=1):
    return qa.svmc(model, protocol, TEMPERATURE, count=count, seed=1, moves=moves, threads=threads, progress=False)


def peer(rule):
    s = np.arange(1, SWEEPS + 1) / SWEEPS
    return RotorModelAnnealingSampler().sample(
        problem,
        num_reads=COUNT,
        seed=1,
        beta_schedule_type="custom",
        Hd_field=schedule.A(s) / (2 * TEMPERATURE),
        Hp_field=schedule.B(s) / (2 * TEMPERATURE),
        proposal_acceptance_criteria=rule,
        project_states=(True, False),
    )


def mean_energy(reads):
    """The peer reads its rotors at random, so read their angles (256 to a turn) as we do."""
    spins = np.where(np.cos(reads.info["rotor_states"] / 128 * np.pi) >= 0, 1, -1)
    return problem.energies((spins, list(problem.variables))).mean()


row("SVMC, first call (compiles, or loads the compiled code)", f"{timed(lambda: ours(count=1))[0]:.2f} s")
for moves, rule in (("uniform", "MetropolisUniform"), ("transverse", "MetropolisTF")):
    run, reads = ours(moves), peer(rule)
    seconds, peer_seconds = in_turns(partial(ours, moves), partial(peer, rule))
    each = 1e9 / (COUNT * SWEEPS * SPINS)
    row(
        f"SVMC, {moves} moves, {COUNT} samples of {SWEEPS} sweeps, one thread",
        f"{seconds * each:.1f} ns an update against {peer_seconds * each:.1f}: {peer_seconds / seconds:.1f} times; "
        f"mean energy {float(run.data.energy.mean()):.2f} against {mean_energy(reads):.2f}",
        "4 times dwave-samplers",
        peer_seconds >= 4 * seconds,
    )

scaling("SVMC", lambda count, threads: ours(count=count, threads=threads), COUNT // 2)
