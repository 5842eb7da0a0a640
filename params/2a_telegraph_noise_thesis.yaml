notebook: 2a_telegraph_noise
parameters:
  size: thesis
