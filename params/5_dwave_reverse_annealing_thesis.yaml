notebook: 5_dwave_reverse_annealing
parameters:
  size: thesis
