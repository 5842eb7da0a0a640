import pytest
from uploads import upload

import qalab as qa
import qalab_widgets as qw
from qalab.files.problem import FORMATS
from qalab_widgets.inputs import PROBLEM_FORMATS


def test_the_format_choice_settles_a_file_with_two_meanings():
    assert set(PROBLEM_FORMATS.values()) == {"", *FORMATS}
    explorer = qw.Explorer(
        lambda problem: {"E": problem.energy("00")},
        problem=qw.ProblemControl(problem_file=upload("2 1\n1 2 3\n"), problem_format="maxcut", problem_instance=1),
    )
    assert explorer.view.readout == {"E": 3}
    explorer.set(problem_format="biqmac")
    assert explorer.view.readout == {"E": 6}
    with pytest.raises(qa.InputError, match="several meanings"):
        explorer.set(problem_format="")
    explorer.set(problem_file=upload("2\n2 1\n1 2 3\n2 1\n1 2 5\n"), problem_format="orlib", problem_instance=2)
    assert explorer.view.readout == {"E": -10}
    assert "qa.read_problem('my.txt', format='orlib', instance=2)" in explorer.python()
