notebook: 1_trajectories
parameters: {size: thesis}
