"""How many threads and how much memory a call may use.

BLAS's thread count is read but never set: it belongs to the whole process, so a change would race
with every other thread's threadpoolctl context.
"""

import ctypes
import functools
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def _groups(root: Path, memberships: str, controller: str = "") -> set[Path]:
    """The folders whose limits apply: that of the process's own control group, and those above it.

    Version 1 has a tree for each controller. Version 2 has one, and names no controller.
    """
    lines = (line.split(":", 2) for line in memberships.splitlines() if line.count(":") >= 2)
    own = [Path(path.lstrip("/")) for _, names, path in lines if controller in names.split(",")]
    groups = {Path(), *own, *(parent for group in own for parent in group.parents)}
    return {root / controller / group for group in groups}


def cpu_quota(root: Path, memberships: str) -> int | None:
    """The processors that control groups allow."""
    version_1 = (
        _share(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        for group in _groups(root, memberships, "cpu")
    )
    share = min(*version_1, *(_share(group / "cpu.max") for group in _groups(root, memberships)))
    return None if share == math.inf else math.ceil(share)


def _limit_in(file: Path) -> float:
    try:
        return int(file.read_text())
    except (OSError, ValueError):  # "max" means none
        return math.inf


def memory_quota(root: Path, memberships: str, swap: float) -> float:
    """The bytes that control groups allow, given the machine's swap space."""
    version_1 = (
        _limit_in(group / "memory.limit_in_bytes") + swap
        for group in _groups(root, memberships, "memory")
    )
    version_2 = (
        _limit_in(group / "memory.max") + min(_limit_in(group / "memory.swap.max"), swap)
        for group in _groups(root, memberships)
    )
    return min(*version_1, *version_2)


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
            sys.platform == "linux"
            and "[never]" not in (settings / "enabled").read_text()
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


def find_blas_threads(library: Any) -> Callable[[], int]:
    """The call that tells a limit on this BLAS's threads. It gives 0 or less for none.

    A BLAS that was built without threads reports one, which is no wish of the user's. OpenBLAS says
    how it was built. Another counts as serial if it reports one from the start.
    """
    for name in _BLAS_THREAD_COUNTS:
        if hasattr(library, name):
            count: Callable[[], int] = getattr(library, name)
            if "openblas" in name:
                has_threads = getattr(library, name.replace("num_threads", "parallel"))() != 0
            else:
                has_threads = count() != 1
            if has_threads:
                return count
    return lambda: 0


# A lookup in an extension module also searches the libraries that it links, except on Windows.
# There, and with Accelerate, which has no such call, only the variables count.
_scipy_blas = ctypes.PyDLL(str(scipy.linalg.cython_blas.__file__))
_blas_threads = find_blas_threads(_scipy_blas)


def blas_buffer_bytes(library: Any = _scipy_blas) -> int:
    """What OpenBLAS allocates when a call first needs a buffer, and 2 MiB to spare. It takes 128
    MiB, but for the build in SciPy's wheels, whose names have a prefix."""
    is_from_wheel = any(hasattr(library, n) for n in _BLAS_THREAD_COUNTS if n.startswith("scipy_"))
    return ((32 if is_from_wheel else 128) + 2) * 2**20


def default_threads(processes: int = 1) -> int:
    """The share of the available processors for each of so many processes, within every thread
    limit that is set. By convention, such a limit is for each process."""
    limit = max(1, min(_processors(), _quota() or _processors()) // processes)
    if (for_blas := _blas_threads()) > 0:
        limit = min(limit, for_blas)
    for name in _LIMIT_VARIABLES:
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limit = min(limit, int(value))
    return limit
