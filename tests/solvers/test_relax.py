"""exp(D t) rho of the splitting, against the exponential of the whole dissipator."""

import numpy as np
import pytest
from scipy.linalg import expm

import qalab as qa
from qalab.equations.coupling import Coupling, channels
from qalab.equations.secular import Secular
from qalab.frames.choose import choose_frames
from qalab.methods.splitting.relax import relax


@pytest.mark.parametrize("time", [0.01, 30, 1e5])  # too short to write a large block down; in pieces; by squaring
@pytest.mark.parametrize(("qubits", "s"), [(3, 0.4), (3, 1.0), (5, 0.0)])
def test_each_repeat_relaxes_for_as_long_again(qubits, s, time):
    model, bath = qa.ising([0.3] + [0] * (qubits - 1), {(0, 1): -1}, qa.schedules.linear(2, 2)), qa.Ohmic(1e-3)
    frames = choose_frames(model, size := model.dimension, [(s, 1.0)], 1e-4, resolution=1e-9)
    generator = Secular().at([Coupling(frames, bath, channels(model, bath))], frames.at((s, 1.0)), 0.0)
    whole = generator.apply(np.eye(size**2).reshape(-1, size, size)).reshape(size**2, -1)
    root = np.random.default_rng(qubits).normal(size=(size, size, 2)) @ [1, 1j]
    rho = root @ root.conj().T / np.vdot(root, root)
    exact, once = rho.ravel(), expm(whole.real * time)
    for found in relax(generator.secular, rho, float(time), 3):
        assert abs(found.ravel() - (exact := exact @ once)).max() < 1e-10
