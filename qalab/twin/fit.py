"""Fits a device to measured counts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import stdtrit

from qalab import checks
from qalab.errors import ValidityWarning, warn
from qalab.progress import Progress, Report, portion, reporting
from qalab.twin.device import UNITS, Device
from qalab.twin.measurements import Measurement, read_measurements
from qalab.twin.predictor import Predictor, problem_of
from qalab.units import GHz, MHz, mK, us

# Where the search starts for a parameter that is off.
TYPICAL = {"eta": 1e-3, "temperature": 15 * mK, "width": 0.3 * GHz, "loss": 3e-3, "a_scale": 1.0, "bandwidth": MHz}
TYPICAL |= {"sigma_h": 0.02, "sigma_s": 0.01, "sigma_j": 0.01, "noise_growth": 1.0}
MAY_VANISH = "eta", "loss", "sigma_h", "sigma_s", "sigma_j", "noise_growth"
REACH = 4.5  # the search stays within about e^REACH of what is typical, or of its start
PULL = 0.001  # the miss that a factor e from the start counts as, which holds still what the data leaves free
FLOOR = 0.005  # the error in a probability that no number of reads removes
LOOSE = 3  # an interval whose ends differ by a larger factor pins nothing down


@dataclass(frozen=True, eq=False, repr=False)
class DeviceFit:
    """The best `device`, and what the data says about it. An error is a total-variation distance.

    table: each parameter's value and its 95% interval from `low` to `high`, in `unit`, and a verdict in words.
    cases: a row for each measurement, with the `measured` and `predicted` chances by outcome, and their `error`. A row
        that was held out has in `held_out_error` the error of a fit that had not seen it.
    """

    device: Device
    table: pd.DataFrame
    cases: pd.DataFrame

    @property
    def error(self) -> float:
        """The r.m.s. error on all the measurements, to which the device was fitted."""
        return _rms(self.cases["error"])

    @property
    def held_out_error(self) -> float:
        """The r.m.s. error of a prediction, on the part that a first fit did not see. NaN if there was none."""
        return _rms(self.cases["held_out_error"])

    @property
    def errors(self) -> pd.DataFrame:
        """Both errors for each kind of anneal."""
        kinds = self.cases.groupby("kind", sort=False)
        return kinds.agg(cases=("error", "size"), error=("error", _rms), held_out_error=("held_out_error", _rms))

    @property
    def unpinned(self) -> list[str]:
        """The parameters that the data cannot pin down."""
        return [str(name) for name, said in self.table["verdict"].items() if said not in ("pinned", "fixed")]

    @property
    def summary(self) -> str:
        """How far off the device is, and what the data cannot tell."""
        words = f"The r.m.s. error is {self.error:.2g} on {len(self.cases)} measurements"
        if (self.table["verdict"] == "fixed").all():
            return words + ". Nothing was fitted."
        held = self.cases["held_out_error"].count()
        words += f" that were fitted, and {self.held_out_error:.2g} on {held} when they were held out" if held else ""
        words += "" if held else " that were fitted; none was held out"
        if not self.unpinned:
            return words + ". The data pins down every fitted parameter."
        return f"{words}. The data cannot pin down {', '.join(self.unpinned)}: add qa.calibration_jobs, or fix them."

    def __repr__(self) -> str:
        rows = [
            f"{name:14}{value:<10.3g}{unit:5}" + f"({low:.3g} to {high:.3g}) " * (said != "fixed") + said
            for name, value, low, high, unit, said in self.table.itertuples()
        ]
        return "\n  ".join([f"Fit of {self.device.name}", *rows, self.summary])


def fit_device(
    measurements: Any,
    start: Device,
    *,
    free: Sequence[str] | None = None,
    hold_out: float = 0.2,
    draws: int | None = None,
    seed: int = 0,
    progress: Progress = True,
) -> DeviceFit:
    """Fit a device to counts by least squares in their probabilities, with each kind of anneal weighing the same.

    measurements: a CSV, workbook or JSON file, a DataFrame, a pair (sampleset, keywords), or a list of these.
    start: gives the schedule, the ranges, the parameters that are fixed, and the first guess of the rest.
    free: which of `start.parameters` to fit; by default all but sigma_j and noise_growth. With none, it only
        compares. The loss shapes the bath at high frequency, so fitting it removes any cutoff.
    hold_out: about this share is kept from a first fit and predicted by it: whole pause points, durations or couplers
        where there are enough, and else whole problems. The device that is returned is then fitted to everything.
    draws: sets of static errors for each problem, which `seed` fixes. By default 32, or from five qubits only 4.

    The intervals are those of the linearised model, widened to the scatter of fits that each leave one problem out.

    They cannot show an ingredient that is missing. The fit follows populations only, and warns where they are in doubt.

    A sample set's keywords are Ocean's, with `h` and `J`, or `Q`, or `bqm`. It is auto-scaled unless they say not to,
    and is split into its uncoupled parts, of which equal ones are pooled. A table is auto-scaled only with a true
    `auto_scale`. Its times may have other units, as in "Pause (ns)", and its columns are:

    h, J: the problem. For more qubits, h_0, h_1, J_0_1 and so on.
    anneal_us: a forward anneal.
    s_pause, pause_us, ramp_us, initial: a reverse anneal. By default each ramp takes 1 us, and every bit starts as 0.
    count_0, count_1: the reads of each bit string, or count_00 and so on. count_other holds any that are not listed.

    A dict, or JSON that lists them, has those columns as keys; or `h`, `J` as [i, j, value], `anneal_schedule` or other
    controls, `initial`, and `counts` by bit string.

    Returns a `DeviceFit`: the fitted `device`; a `table` of values and 95% intervals; the `unpinned` parameters, whose
    interval is open or wider than a factor of 3; the `error` and `held_out_error`; and each of the `cases`.
    """
    checks.instance("start", start, Device, "qa.devices.dw2000q_6()")
    asked = list(TYPICAL)[:-2] if free is None else free
    if isinstance(asked, str) or not hasattr(asked, "__iter__"):
        raise checks.refusal("free", 'a list of names, such as ["eta", "temperature"]', free)
    names = list(dict.fromkeys(checks.choice("a free parameter", name, TYPICAL) for name in asked))
    share, seed = checks.number("hold_out", hold_out, 0, 0.5), checks.integer("seed", seed)
    if draws is not None and checks.integer("draws", draws, 2, 2**16) % 2:
        raise checks.refusal("draws", "even", draws)
    cases = read_measurements(measurements, start)
    guess = {name: value if 0 < (value := start.parameters[name]) < np.inf else TYPICAL[name] for name in names}
    guess |= {"cutoff": math.inf} if "loss" in names else {}
    search = _Search(cases, start.replace(**guess), names, None if draws is None else int(draws), seed)
    held, everything = _held_out(cases, share if names else 0), np.ones(len(cases), bool)
    x, unseen, spread = search.first, np.full(len(cases), np.nan), np.zeros(0)
    with reporting(progress, "fit") as report:
        if held.any():
            x = search.best(x, ~held, portion(report, 0, 0.7))[0]
            for place, (chances, _) in search.predict(search.device(x), held).items():
                unseen[place] = abs(chances - search.measured[place]).sum() / 2
        if names:
            x, spread = search.best(x, everything, portion(report, 0.7 * held.any(), 1))
        found = search.predict(device := search.device(x), everything)
        report(1.0)
    if (doubt := _rms(pd.Series([doubt for _, doubt in found.values()]))) > 0.03:
        warn(
            f"a fit follows only the levels' populations, which may be off by about {doubt:.1g} here; leave out "
            "fast anneals, and keep sigma_h above 0 for problems with degenerate levels",
            ValidityWarning,
        )
    rows = pd.DataFrame([_row(case, search.measured[k], found[k][0]) for k, case in enumerate(cases)])
    fit = DeviceFit(device, _table(device, search.intervals(x, spread)), rows.assign(held_out_error=unseen))
    if not names:
        return fit
    notes = f"Fitted: {', '.join(names)}, to {', '.join(rows['source'].unique())}. The rest is from {start.name}."
    return DeviceFit(device.replace(notes=f"{notes} {fit.summary}"), fit.table, fit.cases)


class _Search:
    """Least squares in logarithms. A parameter that may vanish is a sinh instead, so that it can return from 0."""

    def __init__(self, cases: list[Measurement], start: Device, names: list[str], draws: int | None, seed: int) -> None:
        self.start, self.names, self.vanishing = start, names, np.isin(names, MAY_VANISH)
        self.scales = np.array([TYPICAL[name] for name in names]) / (1 + 2 * self.vanishing)
        ratios = np.array([start.parameters[name] for name in names]) / self.scales
        self.first = np.where(self.vanishing, np.arcsinh(ratios).clip(0.1), np.log(ratios))
        self.box = np.where(self.vanishing, 0, np.minimum(-REACH, self.first - 1)), np.maximum(REACH, self.first + 1)
        self.box[1][np.isin(names, "noise_growth")] = 3
        self.predict, self.sketch = (Predictor(cases, start, draws, seed, stride) for stride in (1, 3))
        counts = [np.array(list(case.counts.values())) for case in cases]
        self.measured = [each / each.sum() for each in counts]
        self.noise = np.array([np.sqrt((p * (1 - p)).sum() / c.sum() / 2) for p, c in zip(self.measured, counts)])
        kinds, self.problems = (_numbered(list(map(key, cases))) for key in (_kind, problem_of))
        # The shot noise of an even split: weights that followed each count would favour the counts that fell low.
        variance = np.array([FLOOR**2 + 0.25 / each.sum() for each in counts]) * np.bincount(kinds)[kinds]
        self.weights = np.sqrt(1 / variance / np.mean(1 / variance))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.scales * np.where(self.vanishing, np.sinh(x), np.exp(x))

    def device(self, x: np.ndarray) -> Device:
        return self.start.replace(**dict(zip(self.names, self.values(x))))

    def intervals(self, x: np.ndarray, spread: np.ndarray) -> dict[str, tuple[float, float]]:
        """An end that reaches the edge of the search, or lies too far off to be trusted, is left open."""
        near = np.minimum(spread, 3)
        low = np.where((x - near > self.box[0]) & (spread < 3), self.values(x - near), 0)
        high = np.where((x + near < self.box[1]) & (spread < 3), self.values(x + near), np.inf)
        return dict(zip(self.names, zip(low, high)))

    def best(self, x: np.ndarray, among: np.ndarray, report: Report) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and the half-widths of their intervals."""
        places, calls = np.flatnonzero(among).tolist(), itertools.count(1)
        owner = np.repeat(places, [len(self.measured[place]) for place in places])
        measured = np.concatenate([self.measured[place] for place in places])

        def residuals(step: np.ndarray, predict: Predictor = self.predict) -> np.ndarray:
            report(1 - math.exp(-next(calls) / (4 * len(x) + 4)))
            found = predict(self.device(x + step), among)
            misses = np.concatenate([found[place][0] for place in places]) - measured
            return np.append(misses * self.weights[owner], PULL * (x + step - self.first))

        def jacobian(step: np.ndarray) -> np.ndarray:
            """A coarse grid will do for slopes. The differences are long enough to step over its corners."""
            here, *near = (residuals(step + move, self.sketch) for move in 0.02 * np.eye(len(x) + 1, len(x), -1))
            return (np.array(near) - here).T / 0.02

        options: dict[str, Any] = {
            "bounds": (self.box[0] - x, self.box[1] - x),
            "ftol": 0.01,
            "xtol": 0.01,
            "gtol": None,
        }
        done = least_squares(residuals, 0 * x, jacobian, max_nfev=40, **options)  # from 0, its first step is of size 1
        if not done.success:
            warn("the fit did not settle in 40 steps; fit again from its device, or with fewer free parameters")
        least = np.mean((self.noise * self.weights)[places] ** 2) + 1e-3**2
        slopes, misses = done.jac[: len(owner)], done.fun[: len(owner)]
        return x + done.x, _spread(slopes, misses, self.problems[owner], len(owner) - len(places), least)


def _spread(slopes: np.ndarray, misses: np.ndarray, problems: np.ndarray, facts: int, least: float) -> np.ndarray:
    """Half of each 95% interval. `facts` residuals are independent, and each has at least the variance `least`."""
    size = slopes.shape[1]
    curvature, faint = slopes.T @ slopes, 1e-12 * np.eye(size)
    variance = 2 * max(misses @ misses / 2 / max(facts - size, 1), least)  # a case's misses add up to 0
    variances = variance * np.linalg.inv(curvature + faint).diagonal()
    if len(groups := np.unique(problems)) > size + 1:  # the misses within one problem are seldom independent
        own = [(slopes[problems == each], misses[problems == each]) for each in groups]
        moves = [np.linalg.solve(curvature - j.T @ j + faint + PULL**2 * np.eye(size), j.T @ r) for j, r in own]
        variances = np.maximum(variances, (len(groups) - 1) * np.var(moves, axis=0))
    return stdtrit(max(facts - size, 1), 0.975) * np.sqrt(abs(variances))


def _numbered(keys: list[Hashable]) -> np.ndarray:
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys])


def _kind(case: Measurement) -> str:
    n = case.submission.model.qubits
    return f"{n} qubit{'s' * (n > 1)}, {'forward' if case.submission.initial is None else 'reverse'}"


def _family(case: Measurement) -> tuple[float, ...]:
    """The turning point of a reverse anneal or the length of a forward one, and the couplers."""
    protocol = case.submission.protocol
    mark = protocol.duration if case.submission.initial is None else protocol.points[:, 1].min()
    return float(mark), *case.submission.model.problem.J.values()


def _held_out(cases: list[Measurement], share: float) -> np.ndarray:
    held, kinds = np.zeros(len(cases), bool), _numbered(list(map(_kind, cases)))
    for kind in range(kinds.max() + 1):
        own = np.flatnonzero(kinds == kind)
        for key in _family, problem_of, id:
            groups = _numbered([key(cases[place]) for place in own])
            if count := int((groups.max() + 1) * share + 0.25):
                held[own] = np.isin(groups, ((np.arange(count) + 0.5) * (groups.max() + 1) / count).astype(int))
                break
    return held


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def _row(case: Measurement, measured: np.ndarray, predicted: np.ndarray) -> dict[str, Any]:
    sent, problem = case.submission, case.submission.model.problem
    return {
        "source": case.source,
        "kind": _kind(case),
        "h": tuple(problem.h.values()),
        "J": dict(problem.J),
        "anneal_schedule": (sent.protocol.points / (us, 1)).tolist(),
        "initial": sent.initial,
        "reads": int(sum(case.counts.values())),
        "measured": dict(zip(case.counts, measured.tolist())),
        "predicted": dict(zip(case.counts, predicted.tolist())),
        "error": abs(measured - predicted).sum() / 2,
    }


def _table(device: Device, intervals: dict[str, tuple[float, float]]) -> pd.DataFrame:
    rows = {}
    for name, value in device.parameters.items():
        (unit, word), (low, high) = UNITS.get(name, (1, "")), intervals.get(name, (value, value))
        verdicts = ["unknown", "upper limit"], ["lower limit", "pinned" if high < LOOSE * low else "loose"]
        said = verdicts[bool(low > 0)][bool(high < np.inf)] if name in intervals else "fixed"
        rows[name] = value / unit, low / unit, high / unit, word, said
    return pd.DataFrame.from_dict(rows, "index", columns=["value", "low", "high", "unit", "verdict"])
