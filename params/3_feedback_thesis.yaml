notebook: 3_feedback
parameters:
  size: thesis
