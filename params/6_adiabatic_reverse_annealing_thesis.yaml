notebook: 6_adiabatic_reverse_annealing
parameters:
  size: thesis
