"""Feedback by brute force in the bit-string basis, sharing no code with the solvers."""

import numpy as np
from oracle import X, Z, single
from scipy.integrate import solve_ivp


def levels(hamiltonian):
    """Each distinct energy, with the projector on its states."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    groups = np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > 1e-9) + 1)
    return [(energies[group[0]], vectors[:, group] @ vectors[:, group].conj().T) for group in groups]


def kraus(action, jump, qubit):
    """The thesis's corrections for one excitation."""
    one, qubits = np.eye(len(jump)), len(jump).bit_length() - 1
    if action in ("x", "z"):
        return [single({"x": X, "z": Z}[action], qubit, qubits)]
    left, values, right = np.linalg.svd(jump)
    back = ((left * (values > 1e-7 * values[0])) @ right).conj().T
    excited, relaxed = back.conj().T @ back, back @ back.conj().T
    if action == "energy_x":
        return [back + back.conj().T + one - excited - relaxed]
    undone = {"reset": 1, "damp": 1 - np.exp(-1)}[action]
    return [np.sqrt(undone) * back, one - (1 - np.sqrt(1 - undone)) * excited]


def master_equation(hamiltonian, duration, couplings, rate, action, efficiency):
    """The final density matrix of a forward anneal with feedback at once, and with no secular step after it."""
    start = np.linalg.eigh(hamiltonian(0))[1][:, 0]

    def slope(t, flat):
        rho, h = flat.reshape(len(start), -1), hamiltonian(t / duration)
        total, found = -1j * (h @ rho - rho @ h), levels(h)
        for qubit, coupling in enumerate(couplings):
            by_frequency = {}
            for source, before in found:
                for target, after in found:
                    jump = np.sqrt(rate(source - target)) * after @ coupling @ before
                    seen = efficiency * (target > source)
                    key = round(source - target, 8)
                    by_frequency[key] = by_frequency.get(key, 0) + np.sqrt(1 - seen) * jump
                    loss = jump.conj().T @ jump
                    total -= (loss @ rho + rho @ loss) / 2
                    for each in kraus(action, jump, qubit) if seen else ():
                        total += seen * each @ jump @ rho @ (each @ jump).conj().T
            total += sum(jump @ rho @ jump.conj().T for jump in by_frequency.values())
        return total.ravel()

    rho = np.outer(start, start).astype(complex)
    return solve_ivp(slope, (0, duration), rho.ravel(), rtol=1e-6, atol=1e-8).y[:, -1].reshape(rho.shape)


def replay(run, hamiltonian, couplings, rate, action, shift=lambda w: 0 * w):
    """The final state of a run's only trajectory, from its records. The action is unitary, and no levels coincide."""
    protocol, jumps, detections = run.inputs["protocol"], run.jumps, run.table("detection").dropna()

    def eigen(t):
        return np.linalg.eigh(hamiltonian(protocol.s(t)))

    def transition(row):
        vectors, source, target = eigen(row.time)[1], row.source, row.target
        elements = vectors.conj().T @ couplings[row.channel] @ vectors
        kept = np.eye(len(vectors)) if source == target else np.outer(*np.eye(len(vectors))[[target, source]])
        return vectors @ (elements * kept) @ vectors.conj().T

    def drift(psi, begin, end):
        times = np.linspace(begin, end, 2 + int(15 * (end - begin) * (np.ptp(protocol.points[:, 1]) > 0)))
        for t in (times[1:] + times[:-1]) / 2:
            energies, vectors = eigen(t)
            bohr = energies - energies[:, None]
            strength = sum(abs(vectors.conj().T @ each @ vectors) ** 2 for each in couplings)
            exponent = -1j * energies - (strength * (rate(bohr) / 2 + 1j * shift(bohr))).sum(axis=0)
            psi = vectors @ (np.exp(exponent * (times[1] - times[0])) * (vectors.conj().T @ psi))
        return psi

    events = [(row.time, transition(row)) for row in jumps.itertuples()]
    events += [(row.feedback_time, *kraus(action, transition(row), row.channel)) for row in detections.itertuples()]
    psi, now = eigen(0)[1][:, 0], 0
    for time, operator in [*sorted(events, key=lambda event: event[0]), (protocol.duration, np.eye(len(couplings[0])))]:
        psi, now = operator @ drift(psi, now, time), time
        psi = psi / np.linalg.norm(psi)
    return psi


def delayed(hamiltonian, duration, couplings, rate, action, delay, count, steps=1000):
    """Final states of trajectories in short, even steps, of a model in which no levels coincide after the start."""
    random, dt = np.random.default_rng(0), duration / steps
    psi = np.tile(np.linalg.eigh(hamiltonian(0))[1][:, 0].astype(complex), (count, 1))
    due = [[] for _ in range(2 * steps)]
    for step in range(steps):
        h = hamiltonian((step + 0.5) / steps)
        energies, vectors = np.linalg.eigh(h)
        elements = np.sqrt(rate(energies - energies[:, None])) * (vectors.T @ np.array(couplings) @ vectors)
        decay = (elements**2).sum(axis=(0, 1))
        half = vectors * np.exp(-(1j * energies + decay / 2) * dt / 2) @ vectors.T
        psi = psi @ half.T
        weights = abs(psi @ vectors) ** 2
        for i in np.flatnonzero(random.random(count) < dt * (weights @ decay) / weights.sum(axis=1)):
            chances = elements**2 * weights[i]
            k, a, b = np.unravel_index(random.choice(chances.size, p=chances.ravel() / chances.sum()), chances.shape)
            jump = vectors * elements[k].diagonal() @ vectors.T if a == b else np.outer(vectors[:, a], vectors[:, b])
            psi[i] = jump @ psi[i]
            if a > b:
                due[step + round(delay / dt)].append((i, kraus(action, jump, k)))
        for i, operators in due[step]:
            outcomes = np.array(operators) @ psi[i]
            chances = (abs(outcomes) ** 2).sum(axis=1)
            psi[i] = outcomes[random.choice(len(chances), p=chances / chances.sum())]
        psi = psi @ half.T
        psi /= np.sqrt((psi.real**2 + psi.imag**2).sum(axis=1))[:, None]
    return psi
