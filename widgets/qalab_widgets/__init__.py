"""Controls, plots and explorers for qalab notebooks."""
