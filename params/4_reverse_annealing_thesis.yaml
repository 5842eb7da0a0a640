notebook: 4_reverse_annealing
parameters:
  size: thesis
