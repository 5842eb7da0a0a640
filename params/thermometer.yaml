# One qubit as a thermometer: a small sweep with a known answer. It comes to equilibrium in a long pause at s = 1/2,
# where the gap is 0.707 GHz, and is read after a sudden quench: success = (1 + tanh(gap / 2kT) / sqrt 2) / 2.
notebook: workbench
parameters:
  problem_name: one qubit
  schedule_name: linear
  protocol_shape: quench
  pause_at: 0.5
  pause_us: 100
  quench_us: 1e-6
sweep:
  temperature_mK: [12, 24, 48]
