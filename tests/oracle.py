"""The adiabatic master equation by Runge-Kutta in the bit-string basis, sharing no code with the solvers."""

from functools import reduce

import numpy as np
from scipy.integrate import solve_ivp

X, Y, Z = np.array([[0.0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])


def single(operator, qubit, qubits):
    return reduce(np.kron, [np.eye(2**qubit), operator, np.eye(2 ** (qubits - qubit - 1))])


def ising_hamiltonian(h, J, schedule):
    n = len(h)
    driver = sum(single(X, i, n) for i in range(n))
    problem = sum(h[i] * single(Z, i, n) for i in range(n))
    problem = problem + sum(value * single(Z, i, n) @ single(Z, j, n) for (i, j), value in J.items())
    return lambda s: (schedule.B(s) * problem - schedule.A(s) * driver) / 2


def ohmic(eta, cutoff, temperature):
    def rate(w):
        w = np.where(abs(w) < 1e-9, 1e-9, w)
        return 2 * np.pi * eta * w * np.exp(-abs(w) / cutoff) / -np.expm1(-w / temperature)

    return rate


def evolve(hamiltonian, points, start=None, couplings=(), rate=None, shift=None, correlation=None):
    """The final density matrix. Without a start it begins in the ground state."""
    times, values = np.transpose(points)
    if start is None:
        start = np.linalg.eigh(hamiltonian(values[0]))[1][:, 0]
    rho = np.outer(start, np.conj(start)) if np.ndim(start) == 1 else start
    size = len(rho)
    correlation = np.eye(len(couplings)) if correlation is None else correlation

    def slope(t, flat):
        rho, h = flat.reshape(size, size), hamiltonian(np.interp(t, times, values))
        total = -1j * (h @ rho - rho @ h)
        if rate is not None:
            energies, v = np.linalg.eigh(h)
            bohr = (energies - energies[:, None]).round(8)
            w = np.unique(bohr)
            parts = (bohr == w[:, None, None, None]) * (v.conj().T @ np.array(couplings) @ v)
            lowering = v @ parts @ v.conj().T
            mixed, raising = np.einsum("ab,wbij->waij", correlation, lowering), lowering.conj().swapaxes(2, 3)
            gain = np.einsum("w,waij->ij", rate(w), mixed @ rho @ raising)
            drag = np.einsum("w,waij->ij", rate(w) / 2 + (1j * shift(w) if shift else 0), raising @ mixed)
            total += gain - drag @ rho - rho @ drag.conj().T
        return total.ravel()

    flat = rho.astype(complex).ravel()
    for span in zip(times, times[1:]):
        flat = solve_ivp(slope, span, flat, "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]
    return flat.reshape(size, size)


def evolve_whole(hamiltonian, points, start, couplings, rate, equation):
    """The same with no secular approximation and no Lamb shift, by "ule" or "bloch_redfield"."""
    (times, values), size, couplings = np.transpose(points), len(start), np.array(couplings)

    def slope(t, flat):
        rho, h = flat.reshape(size, size), hamiltonian(np.interp(t, times, values))
        energies, v = np.linalg.eigh(h)
        gamma = rate(energies - energies[:, None])
        filtered = v @ (v.conj().T @ couplings @ v * (np.sqrt(gamma) if equation == "ule" else gamma)) @ v.conj().T
        other = (filtered if equation == "ule" else couplings).conj().swapaxes(1, 2)
        half = -1j * h @ rho + (filtered @ rho @ other - other @ filtered @ rho).sum(axis=0) / 2
        return (half + half.conj().T).ravel()

    flat = np.outer(start, np.conj(start)).astype(complex).ravel()
    for span in zip(times, times[1:]):
        flat = solve_ivp(slope, span, flat, "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]
    return flat.reshape(size, size)
