"""What an ensemble keeps of its samples. The tallies of its parts add up to that of the whole."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Tally:
    """Sums over `count` samples, and their rows in order."""

    count: int = 0
    moments: dict[str, np.ndarray] = field(default_factory=dict)  # sum x and sum x^2, for a mean with its error
    sums: dict[str, np.ndarray] = field(default_factory=dict)  # for a mean alone
    rows: dict[str, list[np.ndarray]] = field(default_factory=dict)

    def average(self, **values: np.ndarray) -> None:
        """Take the moments of values whose first axis is the sample."""
        self.moments |= {name: np.array([x.sum(axis=0), (x * x).sum(axis=0)]) for name, x in values.items()}

    def keep(self, **values: np.ndarray) -> None:
        """Keep rows as they are."""
        self.rows |= {name: [rows] for name, rows in values.items()}

    def add(self, later: "Tally") -> None:
        """Count the samples that follow these."""
        self.count += later.count
        for own, more in ((self.moments, later.moments), (self.sums, later.sums)):
            own |= {name: own.get(name, 0) + value for name, value in more.items()}
        for name, rows in later.rows.items():
            self.rows.setdefault(name, []).extend(rows)

    def values(self) -> dict[str, Any]:
        """Each mean `x`, its standard error `x_error`, and the rows. One sample has no spread, and gives NaN."""
        values = {name: total / self.count for name, total in self.sums.items()}
        for name, (total, squares) in self.moments.items():
            mean = values[name] = total / self.count
            variance = np.maximum(squares / self.count - mean**2, 0)
            values[name + "_error"] = np.sqrt(variance / (self.count - 1 or np.nan))
        for name, rows in self.rows.items():
            rows[:] = [np.concatenate(rows)]  # frees the parts, one name at a time
            values[name] = rows[0]
        return values
