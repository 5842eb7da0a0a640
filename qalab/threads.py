"""How many threads to use, and where not to."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import psutil
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
LARGE = 128  # rows, from which work on a dense matrix is worth a thread
_HELPERS: ContextVar[ThreadPoolExecutor | None] = ContextVar("helpers", default=None)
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


@contextmanager
def helpers() -> Iterator[ThreadPoolExecutor]:
    """A thread for each other core. They last for the block, since starting one can cost more than its task."""
    if known := _HELPERS.get():
        yield known
        return
    token = _HELPERS.set(pool := ThreadPoolExecutor(max(available_threads() - 1, 1)))
    try:
        yield pool
    finally:
        _HELPERS.reset(token)
        pool.shutdown(cancel_futures=True)


def on_cores(work: Callable[[Any], T], tasks: Sequence[Any], rows: int) -> list[T]:
    """`work` for each task, side by side if its matrices have enough rows. Whole tasks scale better than BLAS does."""
    if rows < LARGE or (threads := min(len(tasks), available_threads())) < 2:
        return list(map(work, tasks))
    waiting, results = deque(enumerate(tasks)), dict[int, T]()

    def drain() -> None:
        while True:
            try:
                number, task = waiting.popleft()
            except IndexError:
                return
            results[number] = work(task)

    with helpers() as pool:
        helping = [pool.submit(drain) for _ in range(threads - 1)]
        try:
            drain()
        finally:
            waiting.clear()
            begun = [each for each in helping if not each.cancel()]
            wait(begun)
    for each in begun:
        each.result()
    return [results[number] for number in range(len(tasks))]


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """Small matrices are fastest on one thread, and results then do not depend on the machine's cores."""
    return _pools().limit(limits=1, user_api="blas")
