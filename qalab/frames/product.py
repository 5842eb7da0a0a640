"""The product of small square matrices, in LLVM vectors. At this size BLAS spends most of its time on packing them."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types, void
from numba.core import cgutils
from numba.extending import intrinsic

from qalab.compiled import kernel

LARGEST = 32
LANES = 8  # a square tile of the result, with this many real numbers in a row, stays in registers


@kernel()
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, for matrices that are both real or both complex."""
    left, right, size = np.ascontiguousarray(left), np.ascontiguousarray(right), len(left)
    if size % LANES or size > LARGEST or left.shape != (size, size) or right.shape != (size, size):
        return left @ right
    result, side = np.empty_like(right), 8 * LANES // right.itemsize
    for i in range(0, size, side):
        for j in range(0, size, side):
            _tile(left, right, result, size, i, j)  # type: ignore[call-arg]
    return result


@intrinsic
def _tile(_, left, right, result, size, i, j):  # type: ignore[no-untyped-def]
    parts = {types.float64: 1, types.complex128: 2}[left.dtype]

    def build(context: Any, code: Any, signature: Any, values: Any) -> None:
        size, i, j = values[3:]
        vector, order = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(32), LANES)

        def at(matrix: int, row: Any, column: Any, kind: Any) -> Any:
            data = context.make_array(signature.args[matrix])(context, code, values[matrix]).data
            return code.bitcast(code.gep(data, [code.add(code.mul(row, size), column)]), kind.as_pointer())

        rows = [code.add(i, i.type(offset)) for offset in range(LANES // parts)]
        sums = [[cgutils.alloca_once_value(code, vector(None)) for _ in range(parts)] for _ in rows]
        with cgutils.for_range(code, size) as loop:
            across = code.load(at(1, loop.index, j, vector), align=8)
            for row, totals in zip(rows, sums):
                for part, total in enumerate(totals):  # of the left entry: real, then imaginary
                    number = code.load(code.gep(at(0, row, loop.index, vector.element), [i.type(part)]))
                    first = code.insert_element(vector(None), number, i.type(0))
                    term = code.fmul(code.shuffle_vector(first, first, order(None)), across, flags=["contract"])
                    code.store(code.fadd(code.load(total), term, flags=["contract"]), total)
        for row, totals in zip(rows, sums):
            total, *imaginary = map(code.load, totals)
            for each in imaginary:  # times i
                swapped = code.shuffle_vector(each, each, order([lane ^ 1 for lane in range(LANES)]))
                total = code.fadd(total, code.fmul(swapped, vector([-1.0, 1.0] * (LANES // 2))))
            code.store(total, at(2, row, j, vector), align=8)

    return (void(left, right, result, size, i, j), build) if left.dtype == right.dtype else None
