"""The best protocol on a twin is legal there, and its figure is the twin's own."""

import numpy as np
import pytest

import qalab as qa
import qalab_widgets as qw

CHIP, QUBIT = qa.devices.advantage2_system1(), qa.Problem([0.1])
QUICK = {"effort": 0.15, "seed": 0, "progress": False, "auto_scale": False}


def assert_legal(schedule, most_points, longest):
    t, s = np.transpose(schedule)
    assert len(t) <= most_points and 0.5 <= t[-1] <= longest and (t == t.round(2)).all()
    assert abs(np.diff(s) / np.diff(t)).max() <= 2 + 1e-10


def test_a_free_protocol_is_legal_and_beats_a_grid_of_pauses():
    chip = CHIP.replace(max_anneal_schedule_points=6)
    best = chip.best_protocol(QUBIT, 5004, **QUICK)
    assert_legal(best.anneal_schedule, 6, 5)

    def success(schedule):
        return chip.anneal(QUBIT, anneal_schedule=schedule, auto_scale=False, seed=5).success

    assert best.success == pytest.approx(success(best.anneal_schedule), abs=3e-3)
    grid = [success([[0, 0], [s / 2, s], [4.5 + s / 2, s], [5, 1]]) for s in np.linspace(0.5, 0.75, 11)]
    assert best.success > max(grid) - 3e-3 and best.success > best.plain_success
    assert best.sensitivity["temperature"] > 0 and len(qw.plot(best).panels) == 4


def test_a_reverse_anneal_takes_oceans_start_and_is_charged_the_time_that_is_sent():
    aim = {"objective": "time_to_solution", "overhead": 1000}
    best = CHIP.best_protocol(QUBIT, 1e7, shape="reverse", initial_state={0: 1}, **aim, **QUICK)
    assert_legal(best.anneal_schedule, 4, 2000)
    assert best.run.inputs["initial"] == "0" and best.anneal_schedule[0] == [0, 1] and best.success > 0.5
    assert best.value == pytest.approx(qa.time_to_solution(best.success, best.protocol.duration + 1000))


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"duration": 200}, "shortest anneal allowed, 500 ns"),
        ({"time_step": 15}, "resolution"),
        ({"initial": "0"}, "only a reverse anneal"),
        ({"initial": "0", "initial_state": {0: 1}}, "give one"),
        ({"tol": 1e-3}, "no option 'tol'"),
        ({"equation": "secular"}, "equation"),
        ({"draws": 3}, "draws"),
    ],
)
def test_refusals(wrong, words):
    with pytest.raises(qa.InputError, match=words):
        CHIP.best_protocol(QUBIT, **{"duration": 1000, "progress": lambda done: done < 0.02 or 1 / 0} | wrong)
