"""Chooses which part of a degenerate level to keep, where the truncation cuts through one.

An eigensolver's own choice is a matter of rounding. It would jump from frame to frame, however close they were, and
no step would ever be short enough.
"""

import numpy as np

TIE = 1e-10  # levels closer than this, relative to the energies, have vectors that rounding mixes by over 1e-6
Pairs = tuple[np.ndarray, np.ndarray]  # rising energies, and their vectors as columns


def cuts_a_level(pairs: Pairs, kept: int, later: int) -> bool:
    """Whether the last of the kept levels ties with a later one."""
    energies = pairs[0]
    return kept < len(energies) and energies[later] - energies[kept - 1] <= TIE * abs(energies).max()


def settle_cut(pairs: Pairs, kept: int, solved: int) -> Pairs:
    """The lowest `solved` pairs. A cut level, which must be there whole, keeps its projections of fixed vectors."""
    energies, vectors = pairs
    tied = np.flatnonzero(abs(energies - energies[kept - 1]) <= TIE * abs(energies[:solved]).max())
    fixed = np.random.default_rng(0).normal(size=(kept - tied[0], len(vectors))).T  # random, to share no symmetry of H
    vectors[:, tied] = vectors[:, tied] @ np.linalg.qr(vectors[:, tied].conj().T @ fixed, "complete").Q
    return energies[:solved].copy(), vectors[:, :solved]
