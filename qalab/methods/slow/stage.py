"""One instant of a step, with its levels numbered as those of the step's start that they go on from."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from qalab.dense import unitary_factor
from qalab.frames.frame import Frames
from qalab.methods.slow.elements import add_generator
from qalab.methods.splitting.stepper import Node


class Relaxation:
    """The rates at a node, in 1/ns, by pair of levels. They come from a `FullGenerator`."""

    def __init__(self, node: Node) -> None:
        self.node, generator = node, node.generator
        left, right = generator.left.transpose(2, 0, 1), generator.right.transpose(2, 0, 1).conj()
        rows = np.ascontiguousarray(generator.left)  # as the kernel takes them
        self.jumps = rows, rows if generator.right is generator.left else np.ascontiguousarray(generator.right)
        self.gain = np.einsum("kab,kab->ab", left, right)
        self.rates = 2 * self.gain.real
        np.fill_diagonal(self.rates, 0)
        shared = (left.diagonal(0, 1, 2).T @ right.diagonal(0, 1, 2)).real
        dephasing = np.maximum((own := shared.diagonal())[:, None] + own - shared - shared.T, 0)
        self.out, exchange = self.rates.sum(axis=0), (self.rates + self.rates.T) / 2
        self.width = dephasing + (self.out[:, None] + self.out) / 2  # how fast a coherence decays
        self.fading = dephasing + exchange  # the part of that which cannot just move it to another pair
        self.mixing = np.sqrt(abs(exchange * self.fading))  # about how fast it feeds the populations
        self.feeding = np.sqrt(abs(exchange * dephasing))  # the part of that which is certain
        self.shift = None  # and the size of the Lamb shift between the two levels
        if np.iscomplexobj(left) or np.ndim(generator.hamiltonian):
            loss = np.tensordot(right, left, ([0, 1], [0, 1]))
            self.shift = abs((loss - loss.conj().T) / 2j + generator.hamiltonian).astype(float)
            np.fill_diagonal(self.shift, 0)

    @cached_property
    def telling(self) -> np.ndarray:
        """How fast the bath tells two levels apart by the frequencies of their jumps. No coherence outlives that.

        It is half the squared distance between the roots of their spectra, seen through bands far wider than a line.
        """
        size, rates = len(self.rates), np.maximum(2 * self.gain.real, 0)
        energies = self.node.frame.energies[:size]
        band = max(10 * self.out.max(), np.ptp(energies) / 200, 1e-300)
        part, lower = np.modf((energies[:, None] - energies + np.ptp(energies)) / band)
        bands = int(lower.max()) + 2
        cells = (lower.astype(int) + bands * np.arange(size)).ravel()
        spectra = np.bincount(cells, (rates * (1 - part)).ravel(), bands * size)
        roots = np.sqrt(spectra + np.bincount(cells + 1, (rates * part).ravel(), bands * size)).reshape(size, bands)
        shared = roots @ roots.T
        return (shared.diagonal()[:, None] + shared.diagonal()) / 2 - shared


class Stage:
    """Level j of the start goes on as the node's level `order[j]`, with the sign `signs[j]`."""

    def __init__(self, relaxation: Relaxation, frames: Frames, before: "Stage | None" = None) -> None:
        self.relaxation, frame = relaxation, relaxation.node.frame
        self.order, self.signs = np.arange(frames.levels), np.ones(frames.levels)
        self.overlap: Any = None  # from the stage before
        self.turn = np.zeros((frames.levels,) * 2)
        if before is not None and before.relaxation.node.frame.place == frame.place:
            self.overlap = np.eye(frames.levels)
        elif before is not None:
            overlap = (frame.kept.T @ before.relaxation.node.frame.kept).take(before.order, 1) * before.signs
            if frames.truncated:
                overlap = unitary_factor(overlap) * frames.same_sector
            if abs(overlap.diagonal()).min() < 0.71:
                self.order = linear_sum_assignment(np.square(overlap.T) + frames.same_sector, maximize=True)[1]
                overlap = overlap[self.order]
            self.signs = np.where(overlap.diagonal() < 0, -1.0, 1.0)
            self.overlap = overlap * self.signs[:, None]
            self.turn = abs(self.overlap - self.overlap.T) / 2
        energies = frame.energies[self.order]
        self.frequency = energies[:, None] - energies

    def matched(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix of sizes between the node's levels, in this numbering."""
        return matrix.take(self.order, 0).take(self.order, 1)

    def own(self, matrix: np.ndarray) -> np.ndarray:
        """The other way."""
        back = self.order.argsort()
        return matrix.take(back, 0).take(back, 1)

    def generator(self, a: np.ndarray, c: np.ndarray, mirror: np.ndarray, resolution: float) -> np.ndarray:
        """-i [H, .] + D on Re rho + Im rho at these elements. Only frequencies within `resolution` mix."""
        own, size = self.relaxation.node.generator, len(self.order)
        matrix, loss = np.zeros((len(a),) * 2), np.zeros((size, size), complex)
        if np.ndim(own.hamiltonian):
            loss += 1j * own.hamiltonian
        bath = *self.relaxation.jumps, loss
        elements = tuple(each.view(np.uintp) for each in (self.order[a], self.order[c], mirror))
        add_generator(matrix, bath, elements, self.signs[a] * self.signs[c], self.frequency[a, c], resolution)
        return matrix
