"""No physics: the command, the Voila server, sweeps and clusters."""
