"""How many threads and how much memory a call may use.

BLAS's thread count is read but never set: it belongs to the whole process, so a change would race
with every other thread's threadpoolctl context.
"""

import ctypes
import functools
import math
import os
from collections.abc import Callable
from pathlib import Path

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
    "scipy_openblas_get_num_threads64_",
    "openblas_get_num_threads",
    "openblas_get_num_threads64_",
    "MKL_Get_Max_Threads",
    "flexiblas_get_num_threads",
    "bli_thread_get_num_threads",  # -1 unless it was set
)


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _share(*files: Path) -> float:
    """The files hold a quota and a period. "max" and -1 mean none."""
    try:
        quota, period = " ".join(file.read_text() for file in files).split()
        return int(quota) / int(period) if int(quota) > 0 else math.inf
    except (OSError, ValueError, ZeroDivisionError):
        return math.inf


def _groups(memberships: str) -> set[Path]:
    """The control groups whose limits apply: version 2's own group and those above it."""
    own = [Path(line[3:].lstrip("/")) for line in memberships.splitlines() if line[:3] == "0::"]
    return {Path(), *own, *(parent for group in own for parent in group.parents)}


def cpu_quota(root: Path, memberships: str) -> int | None:
    """The processors that control groups allow. Version 1's count as a container sees them."""
    share = min(
        _share(root / "cpu/cpu.cfs_quota_us", root / "cpu/cpu.cfs_period_us"),
        *(_share(root / group / "cpu.max") for group in _groups(memberships)),
    )
    return None if share == math.inf else math.ceil(share)


def _limit_in(file: Path) -> float:
    try:
        return int(file.read_text())
    except (OSError, ValueError):  # "max" means none
        return math.inf


def memory_quota(root: Path, memberships: str, swap: float) -> float:
    """The bytes that control groups allow, given the machine's swap space."""
    version_2 = (
        _limit_in(root / group / "memory.max")
        + min(_limit_in(root / group / "memory.swap.max"), swap)
        for group in _groups(memberships)
    )
    return min(_limit_in(root / "memory/memory.limit_in_bytes") + swap, *version_2)


def memory_limit() -> float:
    """Beyond it the system grants memory, and then kills the process that uses it."""
    try:
        swap = 1024 * int(Path("/proc/meminfo").read_text().partition("SwapTotal:")[2].split()[0])
        return memory_quota(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup").read_text(), swap)
    except (OSError, ValueError, IndexError):
        return math.inf


def has_huge_pages() -> bool:
    """Whether Linux grants this process pages of 2 MiB on request."""
    settings = Path("/sys/kernel/mm/transparent_hugepage")
    try:
        return (
            "[never]" not in (settings / "enabled").read_text()
            and _limit_in(settings / "hpage_pmd_size") == 2**21
            and "THP_enabled:\t0" not in Path("/proc/self/status").read_text(errors="replace")
        )
    except OSError:
        return False


@functools.cache
def _quota() -> int | None:
    try:
        return cpu_quota(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup").read_text())
    except OSError:
        return None


def _find_blas_threads() -> Callable[[], int]:
    # A lookup in an extension module also searches the libraries that it links, except on
    # Windows. There, and with Accelerate, which has no such call, only the variables count.
    library = ctypes.PyDLL(str(scipy.linalg.cython_blas.__file__))
    for name in _BLAS_THREAD_COUNTS:
        if hasattr(library, name):
            return library[name]
    return _processors


_blas_threads = _find_blas_threads()


def default_threads() -> int:
    """The smallest of the available processors and every thread limit that is set."""
    limit = min(count for count in (_processors(), _blas_threads(), _quota() or 0) if count > 0)
    for name in _LIMIT_VARIABLES:
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limit = min(limit, int(value))
    return limit
