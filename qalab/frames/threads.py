"""Keeps BLAS from spreading small matrices over threads."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """Small matrices are fastest on one thread, and results then do not depend on the machine's cores."""
    return _pools().limit(limits=1, user_api="blas")
