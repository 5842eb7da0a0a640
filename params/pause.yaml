# Where and how long to pause. This 100 ns anneal leaves the ground state at its minimum gap, s = 0.457.
# A pause near there lets the bath refill it, and the longer the pause, the later it can be.
notebook: workbench
parameters:
  problem_name: small gap (4)
  protocol_shape: pause
  duration_us: 0.1
sweep:
  pause_us: [1, 10, 100]
  pause_at: {linear: [0.42, 0.52, 11]}
