"""MKL's PARDISO in three settings, by its own entry point: pypardiso cannot reuse an analysis."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from common.solver import Solver, load_c_file, lower_with_diagonal

DEFINITE, INDEFINITE = 2, -2  # its types of real symmetric matrices
ANALYZE_AND_FACTOR, FACTOR, SOLVE = 12, 22, 33  # its phases
MINIMUM_DEGREE, THREADED_METIS = 0, 3  # its orderings


@cache
def _entry_point() -> Any:
    load_c_file("any_vendor.c", mode=ctypes.RTLD_GLOBAL)
    import pypardiso

    return pypardiso.ps.libmkl["pardiso"]


class Pardiso(Solver):
    """Without matching. A matrix that turns out definite gets Cholesky's method."""

    module = "pypardiso"
    ordering, matching = THREADED_METIS, False

    def __init__(self, K: Any) -> None:
        self.K = lower_with_diagonal(K)  # read by rows, it is the upper triangle
        self.arrays = [array.ctypes for array in (self.K.data, self.K.indptr, self.K.indices)]
        self.unused = np.zeros(K.shape[0])
        if not self.matching and (K.diagonal() > 0).all():
            try:
                self._start(DEFINITE)
                self.factor()
                return
            except RuntimeError:
                pass
        self._start(INDEFINITE)

    def _start(self, kind: int) -> None:
        self.kind, self.entry = kind, _entry_point()
        self.handle, self.settings = (ctypes.c_int64 * 64)(), (ctypes.c_int32 * 64)()
        by_number = {
            1: True,  # use these settings
            2: self.ordering,
            10: 8,  # perturb pivots below 1e-8
            11: self.matching,  # scaling
            13: self.matching,
            21: 1,  # Bunch-Kaufman pivots
            35: True,  # indices count from 0
        }
        for number, value in by_number.items():
            self.settings[number - 1] = value

    def _phase(self, phase: int, b: Any) -> Any:
        x, status = np.empty_like(b), ctypes.c_int32()
        zero, one, kind, step, n = (
            ctypes.byref(ctypes.c_int32(value)) for value in (0, 1, self.kind, phase, len(b))
        )
        job = self.handle, one, one, kind, step, n, *self.arrays, zero, one, self.settings, zero
        self.entry(*job, b.ctypes, x.ctypes, ctypes.byref(status))
        if status.value:
            raise RuntimeError(f"PARDISO returned {status.value}")
        return x

    def factor(self) -> None:
        self._phase(ANALYZE_AND_FACTOR, self.unused)

    def refactor(self) -> None:
        self._phase(FACTOR, self.unused)

    def solve(self, b: Any) -> Any:
        return self._phase(SOLVE, b)


class PardisoMatching(Pardiso):
    """What its manual advises for saddle points."""

    matching = analysis_reads_values = True


class PardisoMinimumDegree(Pardiso):
    ordering = MINIMUM_DEGREE
