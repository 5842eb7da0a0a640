notebook: 8_real_annealer
parameters:
  size: thesis
