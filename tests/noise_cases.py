"""Reference results for one qubit under H = (field . sigma + sum_i b_i chi_i axis . sigma) / 2."""

from typing import Any, NamedTuple

import numpy as np
from oracle import X, Z

import qalab as qa

BLOCH = {"X": "X", "Y": "Y", "Z": "Z"}
PLUS = np.sqrt([0.5, 0.5])
TIMES = [0.5, 1.0, 2.0, 5.0, 10.0]
THREE = ([0.16, 0.2, 0.24], [0.1, 1.0, 10.0])


class Case(NamedTuple):
    model: Any
    protocol: Any
    noise: Any
    options: dict
    expected: dict

    def compared(self, run):
        """The deviations from the expected values, and their standard errors."""

        def picked(expectations, populations):
            named = {"bloch": expectations[-1], "ground": populations[:, 0]}
            found = [named[key] if key in named else expectations.sel(observable=key) for key in self.expected]
            return np.concatenate(found)

        expected = np.concatenate(list(self.expected.values()))
        values = picked(run.expectations, run.populations)
        return abs(values - expected), picked(run.expectations_error, run.populations_error)


def held(noise, times, expected, field=0.0, pulses=(), initial=PLUS):
    options = {"initial": initial, "times": times, "observables": BLOCH}
    return Case(qa.hamiltonian([("Z", field / 2)]), qa.hold(times[-1]).with_pulses(pulses), noise, options, expected)


def free(b, gamma, bias, start, x, y):
    return held(qa.Fluctuators(b, gamma, bias=bias, start_bias=start), TIMES, {"X": x, "Y": y})


def decoupled(tilted, pulses, bloch):
    noise = qa.Fluctuators([0.5], [0.4], 0.6 * X + 0.8 * Z if tilted else "Z")
    return held(noise, [8.0], {"bloch": bloch}, float(tilted), pulses)


def annealed(b, gamma, start, duration, ground, bloch):
    options = {"times": duration * np.array([0.25, 0.5, 0.75, 1]), "observables": BLOCH}
    model, noise = qa.ising([-1], {}, qa.schedules.linear(1, 1)), qa.Fluctuators(b, gamma, start_bias=start)
    return Case(model, qa.forward(duration), noise, options, {"ground": ground, "bloch": bloch})


FREE = {
    "fid_weak": free([0.1], [1.0], 0, 0,
        [0.9989349077, 0.9963240529, 0.9886789395, 0.9604736245, 0.9132336581],
        [0] * 5),
    "fid_g0.8": free([0.4], [1.0], 0, 0,
        [0.9830098754, 0.9418646827, 0.826461222, 0.4844007086, 0.1803352234],
        [0] * 5),
    "fid_critical": free([0.5], [1.0], 0, 0,
        [0.9735009788, 0.9097959896, 0.7357588823, 0.2872974952, 0.040427682],
        [0] * 5),
    "fid_strong": free([2.5], [1.0], 0, 0,
        [0.4137063893, -0.3879626953, -0.0055444518, 0.0726922012, 0.0045941537],
        [0] * 5),
    "fid_biased_stationary": free([0.8], [1.0], 0.4, 0.4,
        [0.9308321682, 0.7632934445, 0.3271732973, -0.2402625642, 0.063864918],
        [0.1558049749, 0.2879388215, 0.4205914992, 0.0173029255, 0.0068807201]),
    "fid_nonstationary_symmetric_rates": free([0.8], [1.0], 0, 1,
        [0.9326934279, 0.7759853672, 0.3957700015, -0.0808152662, 0.0065270767],
        [0.3064827292, 0.4542942755, 0.4470723095, 0.0020076322, -0.0003295329]),
    "fid_biased_nonstationary": free([0.8], [1.0], 0.4, -1,
        [0.9365906703, 0.7981257862, 0.4767166626, -0.0766636602, 0.0217425759],
        [-0.2732477473, -0.3475094762, -0.1952650058, 0.1256639548, -0.0326806538]),
    "fid_product_of_3": free(*THREE, 0, 0,
        [0.9903209074, 0.9681198314, 0.899781181, 0.6110534827, 0.1497233636],
        [0] * 5),
    "fid_product_of_3_biased": free(*THREE, 0.08, 0.08,
        [0.9900965683, 0.9671957819, 0.8961330345, 0.5932335968, 0.1204348545],
        [0.0238073005, 0.0467083964, 0.0877105742, 0.1563536907, 0.1027971969]),
}  # fmt: skip
CASES = FREE | {
    "dd_dephasing_free": decoupled(False, [], [-0.218883449, 0.0, 0.0]),
    "dd_dephasing_hahn": decoupled(False, qa.pulses.hahn(8), [0.2295168232, 0.0, 0.0]),
    "dd_dephasing_cpmg4": decoupled(False, qa.pulses.cpmg(8, 4), [0.7914344954, 0.0, 0.0]),
    "dd_dephasing_xyxy": decoupled(False, qa.pulses.xyxy(8), [0.7914344954, 0.0, 0.0]),
    "dd_dephasing_xyxy_twice": decoupled(False, qa.pulses.xyxy(8, 2), [0.9377241604, 0.0, 0.0]),
    "dd_tilted_free": decoupled(True, [], [0.0609186206, -0.1201698986, -0.0449603989]),
    "dd_tilted_hahn": decoupled(True, qa.pulses.hahn(8), [0.212467988, 0.013640034, 0.2536008337]),
    "dd_tilted_cpmg4": decoupled(True, qa.pulses.cpmg(8, 4), [0.8127544652, -0.034871635, -0.0344477806]),
    "dd_tilted_xyxy": decoupled(True, qa.pulses.xyxy(8), [0.8238675842, -0.0550820206, -0.018447702]),
    "dd_tilted_xyxy_twice": decoupled(True, qa.pulses.xyxy(8, 2), [0.9558370928, -0.0136070067, -0.0034033694]),
    "anneal_noiseless": annealed([0.0], [1.0], 0, 10,
        [0.983095008, 0.9639391796, 0.9831387475, 0.9999999693], [0.0001870396, -0.0002965004, 0.9999999386]),
    "anneal_1": annealed([0.2], [1.0], 0, 10,
        [0.9589187372, 0.92038575, 0.9269011215, 0.9354180423], [0.0039188255, -0.0476372505, 0.8708360845]),
    "anneal_1_long": annealed([0.2], [1.0], 0, 100,
        [0.7904929784, 0.6802269748, 0.6489553083, 0.6461764168], [9.09499e-05, -0.0023741464, 0.2923528335]),
    "anneal_3": annealed(*THREE, 0, 10,
        [0.9313896137, 0.886019809, 0.8877604927, 0.8969876445], [-0.0735014091, -0.0816029343, 0.7939752889]),
    "anneal_10": annealed([0.2] * 10, np.logspace(-1, 1, 10), 0.08, 10,
        [0.8009496525, 0.7280885602, 0.7155329863, 0.7129211274], [0.019651623, -0.0539765502, 0.4258422548]),
    "t1": held(qa.Fluctuators([0.046], [1.0], "X"), [500.0, 2000.0],
        {"Z": [-0.8091262536, -0.4289396202]}, field=2.0, initial="1"),
}  # fmt: skip
