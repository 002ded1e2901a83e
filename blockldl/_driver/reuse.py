"""The latest analyses of the drop-ins, kept for a caller's loop on one pattern.

They hold no values. The tuple is replaced and never changed, so threads and forks need no lock.
"""

import os
from typing import Any

from blockldl._driver.analysis import SMALLEST_ANALYZED, Analysis
from blockldl._driver.numeric import Numeric
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.tolerances import SLIGHT_ASYMMETRY

_VARIABLE = "BLOCKLDL_PLAN_CACHE_MB"
_DEFAULT_MEGABYTES = 256  # room for the analysis of about a million rows
_MOST = 4  # patterns: a loop seldom has more, and each call looks through them all

_SETUP = Setup(None, "auto", "auto", None, None, asymmetry=SLIGHT_ASYMMETRY, needs_mirrors=True)

_kept: tuple[tuple[tuple[int, int], Analysis, int], ...] = ()  # key, analysis and its bytes


def _limit() -> float:
    text = os.environ.get(_VARIABLE, "").strip()
    if text and not text.isdecimal():
        raise ValueError(f"{_VARIABLE} must be a whole number of megabytes, not {text!r}")
    return int(text or _DEFAULT_MEGABYTES) * 2**20


limit = _limit()


def _keep(key: tuple[int, int], analysis: Analysis) -> None:
    global _kept
    kept: list[tuple[tuple[int, int], Analysis, int]] = []
    room = limit
    for entry in (key, analysis, analysis.nbytes), *(old for old in _kept if old[0] != key):
        if entry[2] <= room and len(kept) < _MOST:
            kept.append(entry)
            room -= entry[2]
    _kept = tuple(kept)


def factor(A: Any) -> Numeric:
    """Factor a CSC or CSR matrix, whose pattern is symmetric and whose values nearly are."""
    solver = Solver(_SETUP)
    key = getattr(A.indptr, "size", 0), getattr(A.indices, "size", 0)
    kept = _kept
    for entry in kept:
        if entry[0] == key:
            solver.factor_like(A, entry[1])
            numeric = solver.current()
            if entry is not kept[0] or not numeric.uses(entry[1], entry[2]):
                _keep(key, numeric.analysis())
            return numeric
    solver.factor(A)
    numeric = solver.current()
    if numeric.n >= SMALLEST_ANALYZED:
        _keep(key, numeric.analysis())
    return numeric


def note_growth(numeric: Numeric) -> None:
    """More careful factors have added plans, which count towards the limit."""
    for key, analysis, _ in _kept:
        if numeric.uses(analysis, analysis.nbytes):
            _keep(key, analysis)
