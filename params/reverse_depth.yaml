# How deep a reverse anneal must turn to leave a local minimum, and how much a pause at the turn makes up for.
notebook: workbench
parameters:
  problem_name: small gap (4)
  protocol_shape: reverse
  start_bits: "1111"
  duration_us: 1
sweep:
  pause_us: [1, 10, 100]
  s_inv: {linear: [0.42, 0.54, 7]}
