"""Which steps to try on a density matrix, the cheapest first. Each gives up where it cannot be right."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qalab import compiled
from qalab.equations.bloch_redfield import BlochRedfield
from qalab.equations.full import FullGenerator
from qalab.equations.secular import Secular
from qalab.equations.ule import UniversalLindblad
from qalab.frames.frame import Frames, resolution_of
from qalab.frames.matrix_free import Hamiltonian, Terms
from qalab.frames.small_space import by_kernels
from qalab.limits import FEW, LEVELS
from qalab.methods.collocation.stepper import Collocation
from qalab.methods.degeneracy import degeneracy
from qalab.methods.explicit import Explicit, Quench
from qalab.methods.setup import Setup
from qalab.methods.slow.stepper import MANY, SlowCoherences
from qalab.methods.splitting.doubling import split_twice
from qalab.methods.splitting.stepper import Stepper

Attempt = tuple[Setup, Callable[[Setup, Frames], Stepper]]
FULL = UniversalLindblad, BlochRedfield
FINEST = 5e-5  # below this tol, the slow steps would give up on a few levels anyway
SPARSE = 16  # a run that fills more of a large model's levels is seldom secular
SLOW, SHORT = 3e3, 1.5e4  # radians that the widest frequency turns by in a run
COHERENT, WEAK = 3, 30  # dephasing times in a run: up to which phases last, and explicit steps are few enough


def attempts(setup: Setup, frames: Frames, keep_steps: bool) -> Iterator[Attempt]:
    """Setups and their steppers. The last one never gives up, unless the run only checks another."""
    levels, auto = frames.counts.max(), setup.is_auto
    real = frames.space.stacked_terms.dtype.kind == "f" and bool(setup.baths) and not keep_steps
    turning = _turning(setup) if real and (auto or setup.quiet or levels > FEW) else 0
    slow = real and not setup.protocol.pulses and turning > SLOW and (levels > FEW or setup.tol >= FINEST)
    dephased, full = setup.dephasing * setup.protocol.duration, auto or type(setup.equation) in FULL
    explicit = real and full and not setup.quiet and levels > (SPARSE if auto else FEW) and dephased < WEAK
    if slow and explicit and _interferes(setup, levels, dephased):
        slow = False

    def splitting(setup: Setup, frames: Frames) -> Stepper:
        return Stepper(setup, by_kernels(frames), replayed=keep_steps)

    if auto:
        ule = replace(setup, equation=UniversalLindblad(), secular_limit=None)
        if compiling := slow and levels <= FEW and not compiled.is_ready(split_twice):
            compiled.compile_elsewhere(split_twice)
        if first := compiling or (slow and frames.truncated and SPARSE < levels <= FEW):
            yield ule, SlowCoherences
        if levels <= FEW or not real:
            yield setup, splitting
        setup, slow = ule, slow and not first
    kind = type(setup.equation)
    if kind in FULL:
        if real and not frames.truncated and is_short(setup, SHORT):
            yield setup, Quench
        if slow and (auto or setup.quiet or levels > FEW):
            yield setup, SlowCoherences
        if setup.quiet and levels > FEW:
            return
        if explicit:
            yield setup, Explicit
    elif kind is Secular and slow and levels > MANY and setup.resolution == resolution_of(setup.model):
        yield replace(setup, secular_limit=None), SlowCoherences
    if kind is not Secular and isinstance(Stepper(setup, frames).node(setup.timeline.start).generator, FullGenerator):
        yield setup, Collocation
        yield setup, partial(Collocation, resolve_phases=True)
    else:
        yield setup, splitting


def is_short(setup: Setup, radians: float = SLOW) -> bool:
    """Whether a `Quench` can take this run, and its widest frequency turns by less than this."""
    model, size = setup.model, setup.model.dimension
    full = type(setup.equation) in FULL or setup.is_auto
    qubits = len(model.sectors) == 1 and size.bit_count() == 1 and FEW < size <= LEVELS
    return full and qubits and Terms.of(model).dtype.kind == "f" and _turning(setup) < radians


def _interferes(setup: Setup, levels: int, dephased: float) -> bool:
    """Whether the start spreads over many equal strings, and still interferes after so many dephasing times."""
    if setup.state is None:
        return False
    _, equals, gap = degeneracy(setup, levels)
    _, diagonal, flips = setup.timeline.sizes
    # Where a spin is free, the shallower the turn the longer that lasts. The power is fitted to couplers of +-1.
    shallow = 1 if gap else np.clip((flips / diagonal).max() / 6, 0.006, 1) ** 0.25
    return equals > 4 and dephased * shallow < COHERENT


def _turning(setup: Setup) -> float:
    model, protocol = setup.model, setup.protocol
    times = np.linspace(0, protocol.duration, 9)
    coefficients = model.coefficients(protocol.s(times), protocol.g(times))
    return 2 * protocol.duration * float(np.mean([Hamiltonian(Terms.of(model), c).radius for c in coefficients]))
