"""How many threads a call may use, and keeping SciPy's BLAS from adding its own."""

import ctypes
import os
import threading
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
_BLAS_CONTROLS = (
    ("scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
    ("flexiblas_get_num_threads", "flexiblas_set_num_threads"),
)


def _find_blas_controls() -> tuple[Callable[[], int], Callable[[int], object]]:
    # A lookup in an extension module also searches the libraries that it links.
    library = ctypes.PyDLL(str(scipy.linalg.cython_blas.__file__))
    for getter, setter in _BLAS_CONTROLS:
        if hasattr(library, getter) and hasattr(library, setter):
            return library[getter], library[setter]
    return _processors, lambda count: None


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class BlasThreads:
    """Holds BLAS at one thread while any call is running. The setting is process-wide."""

    def __init__(self) -> None:
        self._get, self._set = _find_blas_controls()
        self._lock = threading.RLock()
        self._holders: set[int] = set()
        self._original = 1

    def hold(self, holder: int) -> int:
        """Return the thread count that the user had set, as with threadpoolctl."""
        with self._lock:
            if not self._holders:
                self._original = self._get()
            self._holders.add(holder)
            self.lend(1)
            return self._original

    def lend(self, count: int) -> None:
        """Let BLAS use a lone holder's threads, for one long LAPACK call."""
        with self._lock:
            count = min(count, self._original) if len(self._holders) == 1 else 1
            if count != self._get():
                self._set(count)

    def release(self, holder: int) -> None:
        with self._lock:
            if holder in self._holders:
                self._holders.remove(holder)
                if not self._holders and self._original != self._get():
                    self._set(self._original)

    def after_fork(self) -> None:
        """The holders were other threads, which a child does not have."""
        self._lock = threading.RLock()
        for holder in list(self._holders):
            self.release(holder)


blas_threads = BlasThreads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=blas_threads.after_fork)


def default_threads(blas_limit: int) -> int:
    """The smallest of the available processors and every thread limit that is set."""
    limit = min(_processors(), blas_limit)
    for name in _LIMIT_VARIABLES:
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limit = min(limit, int(value))
    return limit
