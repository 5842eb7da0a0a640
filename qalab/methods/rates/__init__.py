"""Carries the probabilities of bit strings under the polaron equation."""
