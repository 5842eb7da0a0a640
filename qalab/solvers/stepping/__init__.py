"""The eigenframe stepper that the quantum solvers share: job -> mesh -> stepper -> walk -> outcome."""
