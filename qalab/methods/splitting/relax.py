"""exp(D t) rho, exactly. D mixes only those elements of rho that have one Bohr frequency, so it goes block by block."""

import numpy as np

from qalab.compiled import kernel
from qalab.equations.equation import Dissipator, entry
from qalab.frames.algebra import exponential, norm

NEGLIGIBLE = 1e-13  # a block of rho this small is dropped
LARGEST_MATRIX = 2000  # elements in a block whose generator is worth writing down
ONCE, TWICE = np.arange(1, 3)  # numba would compile a kernel again for each plain number


@kernel()
def relax(dissipator: Dissipator, rho: np.ndarray, time: float, repeats: np.int64) -> np.ndarray:
    """The density matrices after `time` ns under the dissipator alone, after twice that, and so on."""
    jumps, loss, pairs, starts, sector, _, level_jumps = dissipator
    result = np.zeros((repeats, *rho.shape), rho.dtype)
    members = np.empty(pairs.shape, np.uint32)
    zero = (len(starts) - 1) // 2  # the frequencies are symmetric, and rho at -w is the adjoint of rho at w
    for group in range(zero, len(starts) - 1):
        count, size = 0, 0.0
        for i in range(np.uint32(starts[group]), np.uint32(starts[group + 1])):
            a, c = np.uint32(pairs[i, 0]), np.uint32(pairs[i, 1])
            if sector[a] == sector[c]:
                members[count, 0], members[count, 1] = a, c
                size += abs(rho[a, c].real) + abs(rho[a, c].imag)
                count += 1
        if size < NEGLIGIBLE:
            continue
        if count == 1 and group != zero:
            a, c = members[0, 0], members[0, 1]
            value, decay = rho[a, c], np.exp(time * entry(jumps, loss, a, c, a, c))
            for n in range(repeats):
                value *= decay
                result[n, a, c], result[n, c, a] = value, value.conjugate()
            continue
        values = np.empty((repeats + 1, count), np.complex128)
        for i in range(count):
            values[0, i] = rho[members[i, 0], members[i, 1]]
        _relax_block(level_jumps if group == zero else jumps, loss, members[:count], values, time)
        for n in range(repeats):
            for i in range(count):
                a, c = members[i, 0], members[i, 1]
                result[n, a, c] = values[n + 1, i]
                if group != zero:
                    result[n, c, a] = values[n + 1, i].conjugate()
    return result


@kernel(fastmath={"contract"}, error_model="numpy")
def _relax_block(jumps: np.ndarray, loss: np.ndarray, members: np.ndarray, values: np.ndarray, time: float) -> None:
    """Fill each row of `values` with what the one before it becomes."""
    count, repeats = len(members), len(values) - 1
    speed = 2 * norm(loss, 0.0) if count > min(LARGEST_MATRIX, 8 * len(loss)) else 0.0  # a small block finds its own
    written = count <= min(LARGEST_MATRIX, 8 * len(loss) * repeats * (1 + speed * time))
    generator = np.empty((count * written, count * written), jumps.dtype)
    if written:
        for i in range(count):
            for j in range(count):
                generator[i, j] = entry(jumps, loss, members[i, 0], members[i, 1], members[j, 0], members[j, 1])
        speed = norm(generator, 0.0)
    pieces = int(speed * time / 4) + 1
    if written and 150 * (pieces - 1) > count * (10 + np.log2(pieces)):  # stiff: squaring is cheaper than stepping
        power = exponential(generator, time)
        for n in range(repeats):
            _times(power, values[n], values[n + 1])
        return
    term, change = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for piece in range(pieces * repeats):
        last, total = values[(piece - 1) // pieces + 1], values[piece // pieces + 1]
        for i in range(count):
            term[i] = total[i] = last[i]
        for order in range(1, 60):
            if written:
                _times(generator, term, change)
            else:
                _apply(jumps, loss, members, term, change)
            size, step = 0.0, time / pieces / order
            for i in range(count):
                term[i] = complex(step * change[i].real, step * change[i].imag)
                total[i] += term[i]
                size += abs(term[i].real) + abs(term[i].imag)
            if size < NEGLIGIBLE:
                break


@kernel(fastmath=True, allocates=False)
def _times(matrix: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(vector)):
        total = 0j
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        result[i] = total


@kernel()
def _apply(jumps: np.ndarray, loss: np.ndarray, members: np.ndarray, values: np.ndarray, result: np.ndarray) -> None:
    """D on one large block, by matrix products and without its generator."""
    size = len(loss)
    rho, operator = np.zeros((size, size), np.complex128), np.empty((size, size), np.complex128)
    for i in range(len(values)):
        rho[members[i, 0], members[i, 1]] = values[i]
    decay = loss.astype(np.complex128)
    change = -0.5 * (decay @ rho + rho @ decay)
    for k in range(jumps.shape[2]):
        for a in range(size):
            for b in range(size):
                operator[a, b] = jumps[a, b, k]
        change = change + operator @ rho @ operator.conj().T
    for i in range(len(values)):
        result[i] = change[members[i, 0], members[i, 1]]
