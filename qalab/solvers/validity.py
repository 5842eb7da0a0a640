"""Warns where a weak-coupling equation does not hold, and names the one that does."""

from dataclasses import replace

import numpy as np

from qalab.equations.cgme import CoarseGrained
from qalab.equations.memory import bandwidth, departures
from qalab.equations.ule import UniversalLindblad
from qalab.errors import ValidityWarning, warn
from qalab.frames.frame import Frames, resolution_of
from qalab.methods.eigenframes import Eigenframes, in_frames
from qalab.methods.evolve import Values
from qalab.methods.splitting.stepper import PhasesMatter
from qalab.methods.timeline import Timeline
from qalab.progress import Report

STRONG = 0.06  # the largest slope of gamma(w), which for an Ohmic bath is about 2 pi eta: a rate over the temperature
FAST = 0.1  # the part of H that may change within the bath's memory
SUSPECT, APART = 0.01, 0.008  # the screen's estimate at which ULE is solved, and the difference that is then reported


class _TooDear(Exception):
    """The check would cost far more than the run that it checks."""


def check_weak_coupling(done: Eigenframes) -> None:
    """Warn of rates near the temperature, and of an H that moves within the bath's memory."""
    setup, model, strength, effect, memory = done.setup, done.setup.model, 0.0, 0.0, 0.0
    reach = max(np.ptp(state.node.frame.energies) for state in (done.first, done.last)) or model.energy_scale
    for coupling in done.stepper.couplings:
        size = 1.0  # of one qubit's Z; else the square of what the operators do to the lowest two levels
        if model.qubits is None or not isinstance(coupling.bath.coupling, str):
            pairs = np.array(
                [coupling.transitions(each.node.frame).elements[:2, :2] for each in (done.first, done.last)]
            )
            size = (abs(pairs[:, 0, -1]) ** 2 + abs(pairs[:, 0, 0] - pairs[:, -1, -1]) ** 2 / 4).max()
        elif coupling.bath.correlation is not None:
            size = coupling.bath.correlation.diagonal().real.max()
        bath = getattr(coupling.bath, "ohmic", coupling.bath)  # a Hybrid's rate holds its slow noise to all orders
        w, change = departures(bath, reach)
        strength += size * (change / w).max()
        effect += size * min((change / w).max(), change.max() * setup.protocol.duration)
        memory = max(memory, 1 / max(bandwidth(bath, reach), reach / 100))
    if strength > STRONG:
        warn(
            f"the coupling is not weak: the bath's rates are {strength:.2g} of its temperature, or of the width of its "
            'spectrum; equation="polaron" holds at strong coupling, where A is small',
            ValidityWarning,
        )
    if isinstance(setup.equation, CoarseGrained) and effect > STRONG / 5 and strength <= STRONG:
        warn(
            f"at this coupling, coarse-graining can move a probability by up to about {6 * effect:.1g}; "
            'equation="ule" does without it',
            ValidityWarning,
        )
    if getattr(setup.equation, "steady", False) and effect > setup.tol and _moves_within(setup.timeline, memory):
        warn(
            f"H changes within the bath's memory of about {memory:.2g} ns, for an error of up to about {effect:.1g}; "
            'equation="tcl2" follows that',
            ValidityWarning,
        )


def _moves_within(timeline: Timeline, memory: float) -> bool:
    model, pulses = timeline.model, sorted(timeline.pulses)
    time, s, gain = np.transpose([point for piece in timeline.pieces for point in piece])
    sizes = [abs(operator.data.max(initial=0)) + abs(operator.data.min(initial=0)) for operator in model.operators]
    coefficients = model.coefficients(s, gain) * sizes
    moving = coefficients[:, np.ptp(coefficients, axis=0) > 0]
    path = np.append(0, abs(np.diff(moving, axis=0)).max(axis=1, initial=0).cumsum())
    change = (np.interp(time + memory, time, path) - np.interp(time - memory / 1e6, time, path)).max()
    return bool(change > FAST * abs(coefficients).max() or (np.diff(pulses) < 2 * memory).any())


def check_secular(done: Eigenframes, values: Values, report: Report) -> None:
    """Warn if a probability is more than 0.01 from ULE's. That is solved, loosely, only if the screen suspects it."""
    setup, frames, default = done.setup, done.frames, resolution_of(done.setup.model)
    if done.screen and done.screen.estimate <= SUSPECT and setup.resolution <= default:
        return
    times = setup.inputs["times"]
    timeline = setup.timeline if times is not None else Timeline(setup.model, setup.protocol, setup.timeline.times[-1:])
    loose = replace(setup, equation=UniversalLindblad(), timeline=timeline, tol=3e-3, secular_limit=None, quiet=True)
    steps = iter(range(400 + 2 * values["steps"]))

    def counted(fraction: float) -> None:
        report(fraction)
        if next(steps, None) is None:
            raise _TooDear

    cure = 'pass equation="auto" for the right answer, or equation="secular" to keep this one'
    try:
        _, right = in_frames(loose, Frames(setup.model, frames.space, frames.counts.max(), default), counted)
    except (_TooDear, PhasesMatter):
        return warn(
            f"the secular equation may not hold here, and checking that would take long; {cure}", ValidityWarning
        )
    names = ["probabilities", "weights", "success", *["populations"] * (times is not None)]
    if (error := max(abs(np.subtract(values[name], right[name])).max() for name in names if name in right)) > APART:
        warn(
            f"the secular equation does not hold here, as some frequencies are closer than the rates: a probability is "
            f"off by {error:.2g}; {cure}",
            ValidityWarning,
        )
