notebook: 2b_circuits
parameters:
  size: thesis
