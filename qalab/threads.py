"""How many threads to use, and where not to."""

import os
from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController


def available_threads() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers it, as it does for BLAS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdigit() and int(asked) > 0 else cores


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """Small matrices are fastest on one thread, and results then do not depend on the machine's cores."""
    return _pools().limit(limits=1, user_api="blas")
