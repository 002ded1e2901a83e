"""How many threads a call may use.

BLAS's thread count is read but never set: it belongs to the whole process, so a change would race
with every other thread's threadpoolctl context.
"""

import ctypes
import os
from collections.abc import Callable

import scipy.linalg.cython_blas

_LIMIT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_BLAS_THREAD_COUNTS = (
    "scipy_openblas_get_num_threads",
    "openblas_get_num_threads",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
)


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _find_blas_threads() -> Callable[[], int]:
    # A lookup in an extension module also searches the libraries that it links.
    library = ctypes.PyDLL(str(scipy.linalg.cython_blas.__file__))
    for name in _BLAS_THREAD_COUNTS:
        if hasattr(library, name):
            return library[name]
    return _processors


_blas_threads = _find_blas_threads()


def default_threads() -> int:
    """The smallest of the available processors and every thread limit that is set."""
    limit = min(_processors(), _blas_threads())
    for name in _LIMIT_VARIABLES:
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limit = min(limit, int(value))
    return limit
