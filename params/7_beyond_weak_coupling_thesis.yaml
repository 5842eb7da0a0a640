notebook: 7_beyond_weak_coupling
parameters:
  size: thesis
