"""Spin-vector Monte Carlo: the classical model of an annealer."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks, limits
from qalab.describe.protocol import Protocol
from qalab.errors import InputError
from qalab.methods.ensemble import Ensemble
from qalab.methods.metropolis import LANES, sweep_lanes
from qalab.models.model import Model
from qalab.models.offsets import OffsetIsing
from qalab.models.rotors import Rotors
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.results.tally import Tally
from qalab.solvers.traits import solver

BATCH_UPDATES = 2_000_000  # enough to hide the cost of handing a batch to a thread


@solver(classical=True)
def svmc(
    model: Model,
    protocol: Protocol,
    temperature: float = 1.57,
    *,
    count: int = 1000,
    seed: int | None = None,
    moves: str = "uniform",
    initial: str | ArrayLike | None = None,
    times: ArrayLike | None = None,
    best_energy: float | None = None,
    keep_angles: bool = False,
    first: int = 0,
    threads: int | None = None,
    progress: Progress = True,
) -> Run:
    """Metropolis sweeps over rotors with E = -A/2 sum sin(theta_i) + B/2 H_problem(cos theta), 0 <= theta <= pi.

    The protocol's time counts sweeps, and `temperature` is in rad/ns. A rotor with theta <= pi/2 reads as "0".
    `moves` is "uniform" (any new angle) or "transverse" (SVMC-TF: at most pi A/B away, reflected at 0 and pi).
    With anneal offsets, each rotor has its own A and B.
    `initial` is a bit string, or angles by spin or by (sample, spin); by default each rotor lies along its own field.
    `expectations` has the mean cosine "Z" and sine "X" at the sweeps in `times`.

    `success` is the share of samples at or below `best_energy`. That is found for p-spin models, unfrustrated
    problems and any problem of up to 22 spins; for others, `success` is NaN unless you give it.

    The duration is rounded to whole sweeps, each at the s where it ends, and by default 101 of them are recorded. A
    gain applies, and pulses are refused. A sample depends only on `seed` and its number, which counts from `first`.

    Returns a `Run`, whose `data` has each sample's `bits`, its problem `energy` and, with `keep_angles`, its `angles`.

    >>> chain = qa.ising([1] * 100, {(i, i + 1): -1 for i in range(99)}, qa.schedules.advantage())
    >>> run = qa.svmc(chain, qa.forward(200), count=10, seed=1)
    >>> run.success, float(run.data.energy.min())
    (1.0, -199.0)
    """
    rotors = Rotors.of(model)
    checks.instance("protocol", protocol, Protocol, "qa.forward(1000)")
    ensemble, n = Ensemble.checked(count, seed, first, threads), len(rotors.fields)
    beta = 1 / max(checks.number("temperature", temperature, 0), 1e-100)
    kept = ensemble.count * (16 + n * (1 + 8 * checks.flag("keep_angles", keep_angles)))
    limits.require_room("the samples", kept, "lower count, and join several runs' results")
    scales, widths = _sweeps(rotors, model, protocol, checks.choice("moves", moves, ("uniform", "transverse")))
    recorded = _recorded(times, protocol, len(scales))
    initial = initial if initial is None or isinstance(initial, str) else checks.array("initial", initial, None)
    start = np.broadcast_to(_start(initial, rotors, protocol, ensemble.count), (ensemble.count, n))
    best = rotors.best_energy() if best_energy is None else checks.number("best_energy", best_energy)
    graph = rotors.couplers
    numbers = np.full(n, rotors.group), np.full(graph.nnz, rotors.links), graph.indptr, graph.indices
    indices = [each.astype(np.int64) for each in numbers]
    terms: Any = scales, widths, beta, rotors.fields, *indices, graph.data, rotors.p, recorded

    def work(first: int, count: int, stop: np.ndarray) -> Tally:
        parts = []
        for sample in range(first, first + count, LANES):
            rows = slice(sample - ensemble.first, min(sample + LANES, first + count) - ensemble.first)
            angles = np.array(start[rows].T, order="C")
            parts.append((angles, sweep_lanes(angles, ensemble.seed, sample, stop, *terms)))
        angles, means = (np.concatenate(each, axis=-1) for each in zip(*parts))
        bits, tally = (angles > np.pi / 2).T.astype(np.uint8, order="C"), Tally(count)
        energy = rotors.energies(bits)
        success = np.where(np.isnan(best), np.nan, energy <= best + 1e-10 * rotors.reach + 1e-14 * abs(best))
        tally.average(success=success, expectations=np.moveaxis(means, -1, 0))
        tally.moments["weights"] = np.array([np.bincount(bits.sum(axis=1, dtype=np.int64), minlength=n + 1)] * 2)
        tally.keep(bits=bits, energy=energy, samples=success, **({"angles": angles.T} if keep_angles else {}))
        return tally

    size = LANES * min(max(BATCH_UPDATES // (LANES * n * max(len(scales), 4)), 1), 64)
    with reporting(progress, "svmc") as report:
        values = ensemble.tally(work, size, report).values() | ensemble.facts
    values |= {"time": recorded, "s": protocol.s(recorded * protocol.duration / len(scales)), "observable": ["Z", "X"]}
    inputs = {"model": model, "protocol": protocol, "temperature": temperature, "moves": moves, "initial": initial}
    inputs |= {"times": None if times is None else recorded, "best_energy": best_energy, "keep_angles": keep_angles}
    return assemble("svmc", inputs | ensemble.facts, values)


def _sweeps(rotors: Rotors, model: Model, protocol: Protocol, moves: str) -> tuple[np.ndarray, np.ndarray]:
    """The energy scales of each sweep, taken at its end, and how far a move may go (negative: anywhere)."""
    if protocol.pulses:
        raise InputError("svmc cannot apply this protocol's pulses, since its rotors are classical; leave them out")
    if protocol.gain is not None and not model.has_fields:
        raise InputError("this protocol has a gain, which acts on the fields h of an Ising model; this model has none")
    if (count := round(protocol.duration)) < 1:
        raise checks.refusal("the protocol's duration, which svmc counts in sweeps,", "at least 1", protocol.duration)
    terms = len(rotors.scales(np.zeros(1), np.ones(1))[0])
    limits.require_room(f"the schedule of {count:,} sweeps", 33 * terms * count, "shorten the protocol")
    time = np.linspace(0, protocol.duration, count + 1)[1:]
    scales = np.ascontiguousarray(rotors.scales(protocol.s(time), protocol.g(time)))
    transverse, problem = abs(scales[:, : np.max(rotors.group) + 1]), abs(scales[:, 2:3])
    if moves == "uniform":
        return scales, np.full(transverse.shape, -1.0)
    if isinstance(model, OffsetIsing):
        problem = model.schedule.B(model.own_s(protocol.s(time))) / 2
    return scales, np.pi * transverse / np.maximum(np.maximum(transverse, problem), 1e-300)


def _recorded(times: ArrayLike | None, protocol: Protocol, sweeps: int) -> np.ndarray:
    """The whole numbers of sweeps nearest to `times`."""
    if times is None:
        return np.unique(np.linspace(0, sweeps, 101).round().astype(np.int64))
    asked = checks.array("times", times)
    if not 0 < len(asked) <= limits.TIMES or asked.min() < 0 or asked.max() > max(protocol.duration, sweeps):
        raise checks.refusal("times", f"from 1 to {limits.TIMES:,} numbers of sweeps between 0 and {sweeps}", times)
    return np.unique(asked.round().astype(np.int64))


def _start(initial: str | np.ndarray | None, rotors: Rotors, protocol: Protocol, count: int) -> np.ndarray:
    n = len(rotors.fields)
    if initial is None:
        scales = rotors.scales(protocol.s(0), protocol.g(0))
        a, b = scales[rotors.group], scales[np.max(rotors.group) + 1 + rotors.group]
        return np.pi / 2 + np.arctan2(b * rotors.fields, abs(a))
    if isinstance(initial, str):
        return np.pi * np.array([int(bit) for bit in checks.bit_string("initial", initial, n)])
    if initial.shape not in ((n,), (count, n)) or initial.min() < 0 or initial.max() > np.pi:
        raise checks.refusal("initial", f"a bit string, or angles in [0, pi] of shape ({n},) or {count, n}", initial)
    return initial
