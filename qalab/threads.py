"""How many threads to use, and where not to."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import psutil
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
LARGE = 128  # rows, from which work on a dense matrix is worth a thread
_DASK_SETS = {"MALLOC_TRIM_THRESHOLD_": "65536", "OMP_NUM_THREADS": "1"}


def _set_by_dask() -> bool:
    """A LocalCluster leaves its workers' limits in the environment of the process that starts it."""
    return "distributed" in sys.modules and _DASK_SETS.items() <= os.environ.items()


_own_limit = (psutil.Process().environ() if _set_by_dask() else os.environ).get("OMP_NUM_THREADS", "")


def _thread_limit() -> str:
    global _own_limit
    if not _set_by_dask():
        _own_limit = os.environ.get("OMP_NUM_THREADS", "")
    return _own_limit


def available_threads() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers it, as it does for BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = _thread_limit()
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
