"""The terms of a problem in its own domain, as every format gives them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from qalab import checks
from qalab.describe.problem import Problem
from qalab.errors import InputError

_DOMAINS = {"spin": "spin", "ising": "spin", "binary": "binary", "boolean": "binary", "qubo": "binary"}
IDLE = 100_000  # variables that a file declares, and gives no term


def require_listed(variables: int, terms: int) -> None:
    """A few bytes can claim any number of variables, and each would take memory."""
    if variables > IDLE + 2 * terms:
        raise InputError(
            f"it claims {variables:,} variables but has {terms:,} terms, and the limit is {IDLE:,} variables "
            "without a term; correct the size, or list only the terms, as lines of 'i j value'"
        )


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

    def times(self, factor: float) -> None:
        """Multiply every energy."""
        self.linear = {label: factor * value + 0.0 for label, value in self.linear.items()}
        self.quadratic = {pair: factor * value for pair, value in self.quadratic.items()}
        self.offset = factor * self.offset + 0.0

    def maximise(self) -> None:
        """An anneal looks for the lowest energy, so an objective to maximise changes sign."""
        self.times(-1)
        self.form += " (maximised, so E is minus its objective)"

    def rename(self, labels: Sequence[Hashable]) -> None:
        """Give the variables 0, 1, ... their names."""
        if len(set(labels)) != len(labels) or set(self.linear) != set(range(len(labels))):
            raise InputError(f"expected a label of its own for each of the {len(self.linear):,} variables, from 0 up")
        self.linear = {label: self.linear[place] for place, label in enumerate(labels)}
        name = dict[Hashable, Hashable](enumerate(labels))
        self.quadratic = {(name[i], name[j]): value for (i, j), value in self.quadratic.items()}

    def state(self, domain: str) -> None:
        """Take the domain that a line of the file gives."""
        if self.domain not in (None, domain):
            raise InputError(f"this line makes the variables {domain}, but an earlier one made them {self.domain}")
        self.domain = domain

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

    @classmethod
    def of(cls, problem: Problem) -> "Terms":
        """A problem's terms in the domain that it was posed in, with s = 2x - 1."""
        terms = cls("", problem.domain, offset=problem.offset, linear=dict(problem.h), quadratic=dict(problem.J))
        if problem.domain == "binary":
            terms.offset += sum(problem.J.values()) - sum(problem.h.values())
            for (i, j), value in problem.J.items():
                terms.linear[i] -= value
                terms.linear[j] -= value
            terms.linear = {label: 2 * value for label, value in terms.linear.items()}
            terms.quadratic = {pair: 4 * value for pair, value in problem.J.items()}
        return terms
