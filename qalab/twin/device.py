"""A processor, with its limits and its imperfections."""

from __future__ import annotations

import dataclasses
import difflib
import inspect
import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qalab import checks, dwave
from qalab.describe.bath import Ohmic
from qalab.describe.hybrid import Hybrid
from qalab.describe.schedule import Schedule
from qalab.dwave import Range, Submission, from_dwave
from qalab.errors import InputError
from qalab.progress import Progress, reporting
from qalab.results.assemble import assemble
from qalab.results.run import Run
from qalab.results.saving.stored_classes import STORED_CLASSES
from qalab.studies.protocols.result import BestProtocol
from qalab.twin.best_protocol import best_on
from qalab.twin.job import Job, average
from qalab.twin.path import filtered
from qalab.units import GHz, MHz, mK, us

OFF = {"width": 0.0, "loss": 0.0, "noise_growth": 0.0, "a_scale": 1.0, "bandwidth": math.inf}
OFF |= {"sigma_h": 0.0, "sigma_s": 0.0, "sigma_j": 0.0}
OF_BATH = "eta", "cutoff", "temperature", "width", "loss"
CHIP = "h_range", "extended_j_range", "per_qubit_coupling_range", "shared_flux"
LIMITS = (
    "annealing_time_range",
    "max_anneal_schedule_points",
    "max_slope",
    "h_gain_schedule_range",
    "max_h_gain_schedule_points",
)
CONTROLS = [name for name in list(inspect.signature(from_dwave).parameters)[2:] if name not in CHIP]
UNITS = {"temperature": (mK, "mK"), "width": (GHz, "GHz"), "bandwidth": (MHz, "MHz")}


@dataclass(frozen=True, eq=False, repr=False)
class Device:
    """A processor whose qubits have H = -a_scale/2 sum A(s + ds_i) X_i + B(s)/2 (sum (h + dh) Z + sum (J + dJ) Z Z).

    bath: an Ohmic or Hybrid one, on each Z_i. It is kept as a `Hybrid`.
    noise_growth: eta, loss and width^2 are multiplied by (2 B(s) / B(1)) to this power. It is 1 for flux noise, which a
        qubit feels through its persistent current.
    bandwidth: of a second-order Bessel low-pass filter on s(t), in rad/ns, as in `6.5 * qa.MHz`.
    sigma_h, sigma_s, sigma_j: the r.m.s. of the static, independent Gaussian errors dh, ds and dJ, after auto-scaling.
    The ranges and limits have D-Wave's names and units (us), and by default an Advantage system's values. `max_slope`
    is that of s, in 1/us. A limit of None does not apply. `notes` says where the numbers came from.

    By default every imperfection is off. The presets' ranges and limits are typical of their families, so pass your
    chip's own to `replace`. Times are not rounded to `annealing_time_resolution`.
    """

    schedule: Schedule
    bath: Hybrid = field(default_factory=lambda: Hybrid(width=0))
    _: KW_ONLY
    noise_growth: float = 0.0
    a_scale: float = 1.0
    bandwidth: float = math.inf
    sigma_h: float = 0.0
    sigma_s: float = 0.0
    sigma_j: float = 0.0
    h_range: Range = dwave.H_RANGE
    extended_j_range: Range = dwave.J_RANGE
    per_qubit_coupling_range: Range | None = dwave.COUPLING_RANGE
    shared_flux: bool = False
    annealing_time_range: Range | None = (0.5, 2000.0)
    annealing_time_resolution: float = 0.01
    max_anneal_schedule_points: int | None = 12
    max_slope: float | None = 2.0
    h_gain_schedule_range: Range | None = (-4.0, 4.0)
    max_h_gain_schedule_points: int | None = 20
    name: str = "a device"
    notes: str = ""

    def __post_init__(self) -> None:
        checks.instance("schedule", self.schedule, Schedule, "qa.schedules.advantage()")
        checks.settle(self, bath=_hybrid(self.bath), a_scale=checks.positive("a_scale", self.a_scale))
        if not (isinstance(self.bandwidth, float) and self.bandwidth == math.inf):
            checks.settle(self, bandwidth=checks.positive("bandwidth", self.bandwidth))
        checks.settle(self, shared_flux=checks.flag("shared_flux", self.shared_flux))
        for name, value in list(vars(self).items()):
            if name.startswith("sigma") or name.endswith(("resolution", "growth")):
                value = checks.number(name, value, 0, 1 if name == "sigma_s" else 10)
            elif name in ("name", "notes"):
                checks.instance(name, value, str, '"my chip"')
            elif value is None and name not in CHIP[:2]:
                continue
            elif name.endswith("range"):
                value = _range(name, value)
            elif name.startswith("max"):
                value = checks.positive(name, value) if name == "max_slope" else checks.integer(name, value, 2)
            checks.settle(self, **{name: value})

    @property
    def parameters(self) -> dict[str, float]:
        """The bath's numbers and the imperfections, by the names that `replace` and `fit_device` take."""
        return {name: getattr(self.bath if name in OF_BATH else self, name) for name in ("eta", "temperature", *OFF)}

    def replace(self, **changes: Any) -> Device:
        """Returns a copy with other values of its fields, or its bath's: `device.replace(temperature=20 * qa.mK)`."""
        require_known("a device has no", changes, [*OF_BATH, *(each.name for each in dataclasses.fields(self))])
        of_bath = {name: changes.pop(name) for name in OF_BATH if name in changes}
        bath = dataclasses.replace(_hybrid(changes.pop("bath", self.bath)), **of_bath)
        return dataclasses.replace(self, bath=bath, **changes)

    def without(self, *ingredients: str) -> Device:
        """Returns a copy with some `parameters` off, any but eta and temperature: `device.without("width")`."""
        return self.replace(**{name: OFF[checks.choice("an ingredient", name, OFF)] for name in ingredients})

    def unlimited(self) -> Device:
        """Returns a copy that takes any protocol, however fast, long or intricate."""
        return self.replace(**dict.fromkeys(LIMITS))

    def submit(self, problem: Any, **controls: Any) -> Submission:
        """Returns the `Submission` of `qa.from_dwave` for this device, and refuses what is beyond its limits."""
        require_known("a device takes no control", controls, CONTROLS)
        submission = from_dwave(problem, self.schedule, **controls, **{name: getattr(self, name) for name in CHIP})
        protocol = submission.protocol
        if not controls.get("fast_anneal"):
            self.check_schedule(protocol.points / (us, 1))
        if protocol.gain is not None:
            _within("the number of points of h_gain_schedule", len(protocol.gain), self, "max_h_gain_schedule_points")
            for gain in protocol.gain[:, 1]:
                _within("a gain", gain, self, "h_gain_schedule_range")
        return submission

    def check_schedule(self, anneal_schedule: ArrayLike) -> None:
        """Refuse points [t in us, s] that are too many, too steep, too short or too long for this device."""
        t, s = checks.array("anneal_schedule", anneal_schedule, 2).T
        _within("the number of points of anneal_schedule", len(t), self, "max_anneal_schedule_points")
        _within("the anneal's length in us", t[-1], self, "annealing_time_range")
        _within("the slope of s in 1/us", abs(np.diff(s) / np.diff(t)).max(), self, "max_slope")

    def job(self, submission: Submission) -> Job:
        """Returns what the qubits go through when they are sent this."""
        protocol = filtered(submission.protocol, math.inf if submission.fast_anneal else self.bandwidth)
        spreads = self.sigma_h * submission.scale, self.sigma_s, self.sigma_j * submission.scale
        return Job(submission.model, protocol, submission.initial, self.bath, self.a_scale, self.noise_growth, spreads)

    def anneal(
        self,
        problem: Any,
        *,
        seed: int | None = None,
        draws: int | None = None,
        equation: str = "auto",
        times: ArrayLike | None = None,
        threads: int | None = None,
        progress: Progress = True,
        **controls: Any,
    ) -> Run:
        """One read of a problem, averaged over the static errors. The controls are `qa.from_dwave`'s, in us.

        draws: how many sets of errors, a multiple of 8. They are quasi-random, and `seed` repeats them. By default 512
            for one qubit and 128 for two to five, and then half as many for each further qubit.
        equation: "populations" follows the levels' populations, which suits anneals of microseconds, and warns where
            coherences matter. "ule" keeps them, slowly. "auto" does so for the draws that need it, or else warns.
        times: when to record, in ns.

        Returns a `Run`, in which each `x_error` is the standard error of that average, and `data.attrs["doubt"]`
        estimates what the missing coherences cost. Its protocol is the filtered one, in ns, which goes on until s has
        settled. The gain and a fast anneal are not filtered.

        >>> run = qa.devices.dw2000q_6().anneal(qa.Problem([0.05]), annealing_time=5, auto_scale=False, seed=1)
        >>> abs(run.probability("0") - 0.26) < 0.02  # as the chip measured
        True
        """
        submission = self.submit(problem, **controls)
        if not submission.reinitialize_state:
            raise InputError("a run is one read; for reinitialize_state=False use qalab.ocean.Sampler(device=...)")
        seed = (
            int(np.random.default_rng().integers(2**62)) if seed is None else checks.integer("seed", seed, 0, 2**63 - 1)
        )
        job = self.job(submission)
        with reporting(progress, "twin") as report:
            values = average(job, seed, draws, equation, times, threads, report)
        inputs = {"device": self, "model": job.model, "protocol": job.protocol, "initial": job.initial}
        options = {"controls": controls, "seed": seed, "draws": draws, "equation": equation, "times": times}
        return assemble("device", inputs | options, values)

    def best_protocol(self, problem: Any, duration: float, **options: Any) -> BestProtocol:
        """`qa.best_protocol` on this twin, with `duration` in ns. Its `anneal_schedule` keeps to the device's limits.

        Beside that function's options it takes `draws`, `equation` and `threads` as `anneal` does, and the controls
        `initial_state`, `anneal_offsets` and `auto_scale`.

        Returns a `BestProtocol`. Its `protocol` is the one to send, and its `run` has the filtered one. Your own limits
        can only tighten the device's.
        """
        return best_on(self, problem, duration, **options)

    def __repr__(self) -> str:
        on = {name: value for name, value in self.parameters.items() if value != OFF.get(name)}
        return f"Device({self.name}: {', '.join(f'{name} {shown(name, value)}' for name, value in on.items())})"


STORED_CLASSES["Device"] = Device


def shown(name: str, value: float) -> str:
    """A parameter in its usual unit."""
    unit, word = UNITS.get(name, (1, ""))
    return f"{value / unit:.3g} {word}".strip()


def require_known(complaint: str, given: Any, known: list[str]) -> None:
    """Refuse the first name that is not known, and suggest one that is."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name), known, 1, 0.8)
            cure = f"did you mean {near[0]!r}?" if near else f"it takes {', '.join(known)}"
            raise InputError(f"{complaint} {name!r}; {cure}")


def _hybrid(bath: Any) -> Hybrid:
    plain = isinstance(bath, Ohmic) and type(bath) in (Ohmic, Hybrid) and bath.correlation is None
    if not plain or bath.coupling != "independent" or bath.lamb_shift:
        raise checks.refusal("a device's bath", "qa.Ohmic or qa.Hybrid, on each qubit and with no Lamb shift", bath)
    return bath if isinstance(bath, Hybrid) else Hybrid(bath.eta, bath.cutoff, bath.temperature, 0)


def _range(name: str, value: Any) -> Range:
    ends = checks.array(name, value)
    if len(ends) != 2 or ends[0] > ends[1] or (name in CHIP and not ends[0] < 0 < ends[1]):
        raise checks.refusal(
            name, "a negative and a positive number" if name in CHIP else "a low and a high end", value
        )
    return float(ends[0]), float(ends[1])


def _within(what: str, value: float, device: Device, name: str) -> None:
    if (limit := getattr(device, name)) is None:
        return
    low, high = limit if isinstance(limit, tuple) else (0, limit)
    if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        raise InputError(
            f"{what} is {value:g}, but {device.name} has {name} = {limit}; device.unlimited() lifts its limits"
        )
