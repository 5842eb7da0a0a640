"""Ctrl-C must come out as itself and leave Python alive, at whichever line of a solver it lands."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal
import numpy as np
import qalab as qa

def solve():
    model = qa.ising([0.3, -0.5, 0.1], {(0, 1): -1, (1, 2): 0.7}, qa.schedules.linear(2, 2))
    %s

solve()
signal.signal(signal.SIGALRM, signal.default_int_handler)
for delay in np.linspace(1e-3, 1e-2, 200):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        for _ in range(20):
            solve()
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
@pytest.mark.parametrize(
    "call", ["qa.master_equation(model, qa.forward(500), qa.Ohmic(), progress=False)", "qa.spectrum(model)"]
)
def test_an_interrupt_inside_a_kernel_is_a_keyboard_interrupt(call):
    done = subprocess.run([sys.executable, "-c", PROGRAM % call], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("stopped") > 100  # Python itself drops the few that land in a destructor
