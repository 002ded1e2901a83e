"""Measuring resident memory. It needs Linux."""

import ctypes
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matrices

from common.peers import INSTALLED
from common.problems import right_hand_side, tidy


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def resident_growth(action: Callable[[], object]) -> int:
    ctypes.CDLL(None).malloc_trim(0)  # or freed pages would be used again unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = _status("VmRSS")
    action()
    return _status("VmHWM") - before


def peak_bytes(name: str, K: Any) -> int:
    """Run this in a child process, with `isolated`."""
    # Small problems first, so that library code and BLAS's own buffers are resident already.
    for small in (matrices.grid_laplacian(20, 3), matrices.paper_kkt([(80, 20)] * 12)):
        INSTALLED[name](tidy(small)).factor()
    solver, b = INSTALLED[name](K), K @ right_hand_side(K)
    return resident_growth(lambda: (solver.factor(), solver.solve(b)))
