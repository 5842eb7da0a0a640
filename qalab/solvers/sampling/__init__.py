"""Random streams, and batches of samples on several threads."""
