"""How many threads to use, and where not to."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
LARGE = 128  # rows, from which work on a dense matrix is worth a thread


def available_threads() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers it, as it does for BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdigit() and int(asked) > 0 else cores


def on_cores(work: Callable[[Any], T], tasks: Sequence[Any], rows: int) -> list[T]:
    """`work` for each task, side by side if its matrices have enough rows. Whole tasks scale better than BLAS does."""
    if rows < LARGE or (threads := min(len(tasks), available_threads())) < 2:
        return list(map(work, tasks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, tasks))


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """Small matrices are fastest on one thread, and results then do not depend on the machine's cores."""
    return _pools().limit(limits=1, user_api="blas")
