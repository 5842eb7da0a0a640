# The best anneal time at each temperature. Too fast an anneal jumps the gap; too slow a one gives the bath time
# to excite it. success_closed shows the same anneals without the bath.
notebook: workbench
parameters:
  problem_name: small gap (4)
sweep:
  temperature_mK: [5, 12, 30]
  duration_us: {log: [0.01, 100, 9]}
