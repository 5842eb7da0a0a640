"""A short set of anneals from which a device can be fitted."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from qalab import checks
from qalab.errors import InputError
from qalab.twin.device import Device
from qalab.units import GHz, us


def calibration_jobs(
    device: Device, *, couplers: Iterable[tuple[Hashable, Hashable]] | None = None, num_reads: int = 1000
) -> list[dict[str, Any]]:
    """Anneals of one and two qubits that pin a device down, as keywords for `sampler.sample_ising(**job)`.

    `device` is a first guess, which says where the qubits freeze. `couplers` is the chip's `edgelist`: each job then
    holds a copy of its problem on every qubit, or disjoint pair, that it can. On a real chip this is needed, since one
    qubit has one static error and cannot show their spread. Fit with `qa.fit_device(zip(samplesets, jobs), device)`.

    Returns a list of dicts, one for each anneal.
    """
    checks.instance("device", device, Device, "qa.devices.dw2000q_6()")
    pairs, reads = _disjoint([(0, 1)] if couplers is None else couplers), checks.integer("num_reads", num_reads, 1)
    qubits = [0] if couplers is None else [qubit for pair in pairs for qubit in pair]
    shortest, longest = device.annealing_time_range or (0, np.inf)
    ramp, jobs = max(1 / (device.max_slope or 2), shortest), list[dict[str, Any]]()

    def add(h: dict[Hashable, float], J: dict[Any, float], **controls: Any) -> None:
        jobs.append({"h": h, "J": J, **controls, "auto_scale": False, "num_reads": reads})

    def field(energy: float, s: float) -> float:
        return round(min(energy / float(device.schedule.B(s)), device.h_range[1]), 3)

    def relax(energy: float, s: float, pause: float) -> None:
        turn = [[ramp, s], [ramp + pause, s]][: 1 + (pause > 0)]
        points, h = [[0, 1], *turn, [2 * ramp + pause, 1]], dict.fromkeys(qubits, field(energy, s))
        add(h, {}, anneal_schedule=points, initial_state=dict.fromkeys(qubits, 1), reinitialize_state=True)

    heat, wait = max(device.bath.temperature, 0.1 * GHz), min(2 * ramp, longest / 20)
    width = device.bath.width or heat
    # The decay on and off the slow noise's peak, and far from it, gives the width, A, eta and the loss. Its tail gives
    # the spreads. A deep turn with no pause is cut short by the filter.
    for energy in np.array([0.2, 1.5, 2.5, 3.5, 6, 20]) * width:
        s = _where(device, energy, 0.5 / wait)
        for pause in wait, 5 * wait:
            relax(energy, s, pause)
    for energy, rate in (1.5 * width, 10), (10 * width, 20), (10 * width, 60):
        relax(energy, _where(device, energy, rate / ramp), 0)
    # A forward anneal freezes in equilibrium, which gives the temperature.
    for time in ramp, min(100 * ramp, longest):
        s = _where(device, heat, 30 / time)
        for energy in heat, 3 * heat:
            add(dict.fromkeys(qubits, field(energy, s)), {}, annealing_time=time)
        fields = {qubit: value for pair in pairs for qubit, value in zip(pair, (field(1.5 * heat, s), 0.0))}
        add(fields, dict.fromkeys(pairs, max(-1.0, device.extended_j_range[0])), annealing_time=time)
    return jobs


def _where(device: Device, energy: float, rate: float) -> float:
    """The last s at which a qubit with this bias relaxes at `rate`, in 1/us, or else where it is fastest."""
    s = np.linspace(0.01, 0.99, 197)
    tunnelling = device.a_scale * device.schedule.A(s)
    gap = np.hypot(energy, tunnelling)
    rates = us * (tunnelling / gap) ** 2 * (device.bath.rate(gap) + device.bath.rate(-gap))
    if not rates.any():
        raise InputError("this device never relaxes, so it cannot say where to pause; give its bath an eta above 0")
    return round(float(s[rates >= min(rate, rates.max())][-1]), 3)


def _disjoint(couplers: Any) -> list[tuple[Hashable, Hashable]]:
    pairs, used = [], set[Hashable]()
    for pair in couplers if hasattr(couplers, "__iter__") else [couplers]:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
            raise checks.refusal("a coupler", "a pair of two qubits", pair)
        if used.isdisjoint(pair):
            pairs.append((pair[0], pair[1]))
            used.update(pair)
    if not pairs:
        raise checks.refusal("couplers", "one or more pairs of qubits", couplers)
    return pairs
