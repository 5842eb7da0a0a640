"""Estimates how much probability is misplaced by keeping only the lowest levels."""

import numpy as np

from qalab.equations.coupling import Coupling
from qalab.frames.frame import Frame
from qalab.methods.splitting.stepper import Step


class Leakage:
    """Follows three things along a run, and keeps the worst that any of them becomes.

    - The amplitude that a turning basis sends from each level to the dropped levels. It builds up in a quench, and
      stays at its adiabatic size otherwise.
    - The population that the bath would hold in the guard levels, and past them.
    - The population that would have gone from one kept level to another by way of the guard levels.
    """

    def __init__(self, levels: int, at_start: float, couplings: list[Coupling]) -> None:
        self.couplings = couplings
        self.lost = self.worst = max(at_start, 0.0)
        self.amplitudes, self.detour, self.held = np.zeros(levels), np.zeros(levels), 0.0

    def lose(self, probability: float) -> None:
        """Count what a pulse or a jump of H took out."""
        self.lost += max(probability, 0.0)
        self.worst = max(self.worst, self.lost)

    def follow(self, step: Step, before: np.ndarray, after: np.ndarray) -> None:
        """Count one step, given the density matrix at its two ends."""
        if step.duration == 0:
            return
        coherent = thermal = 0.0
        if step.link is not None:
            sudden, adiabatic = np.sqrt(step.link.escape)
            amplitudes = np.minimum(self.amplitudes + sudden, np.minimum(1, 2 * adiabatic / step.duration))
            self.amplitudes[step.link.follows] = amplitudes
            coherent = amplitudes**2 @ abs(before.diagonal())
        else:  # a level may still cross out of those that are kept
            gone = 1 - (abs(step.end.frame.kept.conj().T @ step.start.frame.kept) ** 2).sum(axis=0)
            self.lost += (gone * (gone > 0.3)) @ abs(before.diagonal())
        if step.end.generator is not None:
            thermal = self._thermal(step, step.end.generator.rates, abs(after.diagonal()))
        self.worst = min(1.0, max(self.worst, self.lost + max(coherent, thermal)))

    def _thermal(self, step: Step, rates: np.ndarray, populations: np.ndarray) -> float:
        kept, time = len(populations), step.duration
        up, down, among = rates[kept:, :kept], rates[:kept, kept:], rates[:kept, :kept]
        inflow = up @ populations
        decay = np.maximum(down.sum(axis=0), 1e-300)
        steady = inflow / decay
        past = self._past_guards(step.end.frame, populations, steady.sum(), decay.mean())
        self.held = min(self.held + time * (inflow.sum() + past * decay.mean()), steady.sum() + past)
        source = down @ steady - up.sum(axis=0) * populations
        implicit_euler = np.diag(1 + time * among.sum(axis=0)) - time * among
        self.detour = np.linalg.solve(implicit_euler, abs(step.unitary) ** 2 @ self.detour + time * source)
        return max(self.held, abs(self.detour).sum() / 2)

    def _past_guards(self, frame: Frame, populations: np.ndarray, in_guards: float, decay: float) -> float:
        """The steady population past the guards, which may be the first few of a large band.

        It is the lesser of two guesses that each tend to be too high: that the levels go on at the guards' spacing,
        and that all the coupling which the guards miss leads to levels as low as theirs.
        """
        kept, guards = np.split(frame.energies, [len(populations)])
        gaps = np.append(guards.mean() - kept, np.ptp(guards))
        up, down = np.swapaxes([each.bath.rate([-gaps, gaps]) for each in self.couplings], 0, 1)
        boltzmann = (up / np.maximum(down, up + 1e-300)).max(axis=0)  # at most 1
        by_coupling = sum(each.past_guards(frame) @ populations for each in self.couplings) / decay
        # A state that is not thermal may reach none of the guards, and yet fill its own neighbours beyond them.
        in_guards = max(in_guards, len(guards) * (boltzmann[:-1] * populations).max())
        return min(by_coupling, in_guards * boltzmann[-1] / (1 - boltzmann[-1]) if boltzmann[-1] < 1 else np.inf)
