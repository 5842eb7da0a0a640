"""Shares the progress of a run out between its steps and, only if one is built, its reduced basis."""

from qalab.progress import Report


class Stages:
    """For a model of `size` states, whose steps cost as much as building a basis for `steps` states would."""

    def __init__(self, report: Report, size: int, steps: float) -> None:
        self.report, self.share, self.built = report, 1 / (1 + steps / (size + 2500)), 0.0

    def building(self, fraction: float) -> None:
        """Takes the fraction of the basis that is built."""
        self.built = self.share
        self.report(0.87 * self.built * fraction)

    def stepping(self, fraction: float) -> None:
        """Takes that of the steps. Operators are projected on the basis before them, and states lifted out after."""
        self.report(0.93 * self.built + (1 - self.built) * fraction)
