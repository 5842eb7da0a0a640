"""`use_wide_vectors()`, called in a kernel, lets its loops fill 512-bit registers where there are any.

On Intel's cores LLVM otherwise stops at 256 bits, which pays only where vector work is rare.
"""

from typing import Any

import numba
from numba.extending import intrinsic


def _prefer_512_bits(_: Any) -> Any:
    def build(context: Any, code: Any, signature: Any, values: Any) -> None:
        if isinstance(attributes := code.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` knows no attribute with a value

    return numba.void(), build


use_wide_vectors: Any = (lambda: None) if getattr(numba.config, "DISABLE_JIT", 0) else intrinsic(_prefer_512_bits)
