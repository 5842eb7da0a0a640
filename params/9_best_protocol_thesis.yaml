notebook: 9_best_protocol
parameters:
  size: thesis
