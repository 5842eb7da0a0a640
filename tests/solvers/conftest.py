import pytest

from qalab.methods import eigenframes


@pytest.fixture
def only(monkeypatch):
    def force(stepper):
        monkeypatch.setattr(eigenframes, "attempts", lambda setup, frames, keep_steps: [(setup, stepper)])

    return force
