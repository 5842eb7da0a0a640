"""The terms of a problem in its own domain, as every format gives them."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from qalab import checks
from qalab.describe.problem import Problem
from qalab.errors import InputError

_DOMAINS = {"spin": "spin", "ising": "spin", "binary": "binary", "boolean": "binary", "qubo": "binary"}


def domain_of(name: str, word: object) -> str:
    """ "spin" or "binary", from any of the words for them or from a dimod Vartype."""
    return _DOMAINS[checks.choice(name, str(getattr(word, "name", word)).strip(" .").lower(), _DOMAINS)]


@dataclass
class Terms:
    """E = sum_i linear_i v_i + sum_ij quadratic_ij v_i v_j + offset.

    `domain` is that of v if the input states it, and `usual` is the one to assume if neither it nor the caller does.
    """

    form: str
    domain: str | None = None
    usual: str = "spin"
    offset: float = 0.0
    linear: dict[Hashable, float] = field(default_factory=dict)
    quadratic: dict[tuple[Hashable, Hashable], float] = field(default_factory=dict)

    def add(self, i: Hashable, j: Hashable, value: float) -> None:
        """Add to a coupler or, if i = j, to a linear term."""
        if i == j:
            self.linear[i] = self.linear.get(i, 0.0) + value
        else:
            self.linear.setdefault(i, 0.0)
            self.linear.setdefault(j, 0.0)
            self.quadratic[i, j] = self.quadratic.get((i, j), 0.0) + value

    def settle(self, asked: str | None) -> str:
        """Fix the domain, and return the words that say which it is and why."""
        if asked and self.domain and asked != self.domain:
            raise InputError(
                f"this {self.form} problem states that it is {self.domain}, but domain={asked!r} was given"
            )
        known, self.domain = self.domain or asked, self.domain or asked or self.usual
        words = "spins" if self.domain == "spin" else "0/1 variables"
        other = "binary" if self.domain == "spin" else "spin"
        return f"{self.form}, {words}" + ("" if known else f" assumed (pass domain={other!r} if not)")

    def problem(self, source: str) -> Problem:
        """The same energies over spins, with x = (1 + s)/2."""
        if self.domain == "spin":
            return Problem(self.linear, self.quadratic, self.offset, source=source)
        h = {label: value / 2 for label, value in self.linear.items()}
        J = {pair: value / 4 for pair, value in self.quadratic.items()}
        offset = self.offset + sum(h.values()) + sum(J.values())
        for (i, j), value in J.items():
            h[i] += value
            h[j] += value
        return Problem(h, J, offset, domain="binary", source=source)
