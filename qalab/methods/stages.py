"""Shares the progress of a run out between its steps and, only if one is built, its reduced basis."""

from qalab.progress import Report, working_time

AROUND = 0.07  # of a basis's time, that it takes to project operators on it, and again to lift states out


class Stages:
    """For a model of `size` states, whose steps are expected to cost as much as a basis for `steps` states would.

    Once they are under way, their own pace counts.
    """

    def __init__(self, report: Report, size: int, steps: float) -> None:
        self.report, self.multiple = report, steps / (size + 2500)
        self.began, self.basis, self.told = working_time(), 0.0, 0.0

    def building(self, fraction: float) -> None:
        """Takes the fraction of the basis that is built."""
        self.basis, self.told = working_time() - self.began + 1e-9, fraction / (1 + self.multiple) * (1 - 2 * AROUND)
        self.report(self.told)

    def stepping(self, fraction: float) -> None:
        """Takes that of the steps."""
        if not self.basis:
            return self.report(fraction)
        spent = working_time() - self.began + 1e-9
        so_far = max(spent - (1 + AROUND) * self.basis, 0)
        steps = (so_far + 0.15 * self.multiple * self.basis) / (fraction + 0.15)
        self.told = max(self.told, spent / (spent + (1 - fraction) * steps + AROUND * self.basis))
        self.report(self.told)
