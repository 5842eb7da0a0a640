"""The inner loop of H x, for a diagonal and bit flips.

It is written in LLVM vectors, which numba does not make for an index with flipped bits. That is four times as fast.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import void
from numba.core import cgutils
from numba.extending import intrinsic

from qalab.compiled import kernel

VECTOR_BYTES = 256  # at most: a few registers' worth


@kernel(allocates=False)
def flip_sum(terms: tuple, x: np.ndarray, y: np.ndarray, lanes: tuple, start: int, stop: int) -> None:
    """y[i] = scale ((diagonal[i] - shift) x[i] + sum_k weights[k] x[i ^ masks[k]]) - y[i], from `start` to `stop`.

    The diagonal repeats. Only the length of `lanes` counts: a power of two that divides the diagonal's, and both ends.
    """
    diagonal, masks, weights, scale, shift = terms
    own = start % len(diagonal)
    for i in range(start, stop, len(lanes)):
        _one_vector(diagonal, masks, weights, x, y, scale, shift, i, own, lanes)  # type: ignore[call-arg]
        own = own + len(lanes) if own + len(lanes) < len(diagonal) else 0


@intrinsic
def _one_vector(_, diagonal, masks, weights, x, y, scale, shift, i, own, lanes):  # type: ignore[no-untyped-def]
    def build(context: Any, code: Any, signature: Any, values: Any) -> None:
        diagonal, masks, weights, x, y = (
            context.make_array(kind)(context, code, value) for kind, value in zip(signature.args[:5], values)
        )
        (scale, shift, i, own), count = values[5:9], len(lanes)
        vector, whole = ir.VectorType(scale.type, count), i.type

        def at(array: Any, index: Any) -> Any:
            return code.bitcast(code.gep(array.data, [index]), vector.as_pointer())

        def shuffled(numbers: Any, order: list[int]) -> Any:
            return code.shuffle_vector(numbers, numbers, ir.VectorType(ir.IntType(32), count)(order))

        def every(number: Any) -> Any:
            return shuffled(code.insert_element(vector(None), number, whole(0)), [0] * count)

        def has(mask: Any, bits: int) -> Any:
            return code.icmp_unsigned("!=", code.and_(mask, whole(bits)), whole(0))

        first = code.fmul(code.fsub(code.load(at(diagonal, own), align=4), every(shift)), code.load(at(x, i), align=4))
        total, other = cgutils.alloca_once_value(code, first), cgutils.alloca_once(code, vector)
        with cgutils.for_range(code, masks.nitems) as loop:
            mask, weight = (code.load(code.gep(each.data, [loop.index])) for each in (masks, weights))
            code.store(code.load(at(x, code.xor(i, code.and_(mask, whole(-count)))), align=4), other)
            with code.if_then(has(mask, count - 1)):  # these bits swap lanes
                for bit in (1 << k for k in range(count.bit_length() - 1)):
                    swapped = shuffled(numbers := code.load(other), [lane ^ bit for lane in range(count)])
                    code.store(code.select(has(mask, bit), swapped, numbers), other)
            code.store(code.fadd(code.load(total), code.fmul(every(weight), code.load(other))), total)
        result = code.fsub(code.fmul(every(scale), code.load(total)), code.load(at(y, i), align=4))
        code.store(result, at(y, i), align=4)

    return void(diagonal, masks, weights, x, y, scale, shift, i, own, lanes), build
