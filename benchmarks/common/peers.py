"""Every solver behind one interface. Constructors convert K, and are not timed."""

import ctypes
from abc import ABC, abstractmethod
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.linalg import lapack

import blockldl


class Solver(ABC):
    module = "scipy"
    largest_order = np.inf
    handle: Any

    def __init__(self, K: Any) -> None:
        self.K = K

    @abstractmethod
    def factor(self) -> None:
        """Analyze and factor."""

    def refactor(self) -> None:
        self.factor()

    def solve(self, b: Any) -> Any:
        return self.handle.solve(b)


def _lower_with_diagonal(K: Any) -> Any:
    """Most peers need every diagonal entry stored, even a zero."""
    lower = sp.csc_matrix(sp.tril(K, -1) + sp.eye_array(K.shape[0]))
    lower.sort_indices()
    lower.data[lower.indptr[:-1]] = K.diagonal()
    return lower


class Blockldl(Solver):
    def factor(self) -> None:
        self.handle = blockldl.ldl(self.K)

    def refactor(self) -> None:
        self.handle.refactor(self.K)


class SuperLU(Solver):
    def factor(self) -> None:
        self.handle = spla.splu(self.K)


class DenseLapack(Solver):
    largest_order = 7000  # 400 MB, and seconds for each factorization

    def __init__(self, K: Any) -> None:
        self.K, self.workspace = K.toarray(order="F"), int(lapack.dsytrf_lwork(K.shape[0])[0])

    def factor(self) -> None:
        self.handle = lapack.dsytrf(self.K, lower=True, lwork=self.workspace)[:2]

    def solve(self, b: Any) -> Any:
        return lapack.dsytrs(*self.handle, b, lower=True)[0]


class Mumps(Solver):
    module = "mumps"

    def __init__(self, K: Any) -> None:
        import mumps

        self.handle = mumps.Context()
        self.handle.set_matrix(sp.coo_matrix(sp.triu(K)), symmetric=True)

    def factor(self) -> None:
        self.handle.factor()

    def refactor(self) -> None:
        self.handle.factor(reuse_analysis=True)


class Pardiso(Solver):
    """MKL's own entry point, since pypardiso's wrapper cannot reuse an analysis."""

    module = "pypardiso"
    SYMMETRIC_INDEFINITE = -2
    # By their 1-based numbers: own settings, METIS, perturbation 1e-8, scaling, matching,
    # Bunch-Kaufman pivots, 0-based indices.
    SETTINGS = ((1, 1), (2, 2), (10, 8), (11, 1), (13, 1), (21, 1), (35, 1))

    def __init__(self, K: Any) -> None:
        import pypardiso

        self.entry = pypardiso.ps.libmkl["pardiso"]
        self.K = _lower_with_diagonal(K)  # read by rows, it is the upper triangle
        self.handle, self.settings = (ctypes.c_int64 * 64)(), (ctypes.c_int32 * 64)()
        for number, value in self.SETTINGS:
            self.settings[number - 1] = value
        self.arrays = [array.ctypes for array in (self.K.data, self.K.indptr, self.K.indices)]
        self.unused = np.zeros(K.shape[0])

    def _phase(self, phase: int, b: Any) -> Any:
        x, status = np.empty_like(b), ctypes.c_int32()
        zero, one, kind, step, n = (
            ctypes.byref(ctypes.c_int32(value))
            for value in (0, 1, self.SYMMETRIC_INDEFINITE, phase, len(b))
        )
        job = self.handle, one, one, kind, step, n, *self.arrays, zero, one, self.settings, zero
        self.entry(*job, b.ctypes, x.ctypes, ctypes.byref(status))
        if status.value:
            raise RuntimeError(f"PARDISO returned {status.value}")
        return x

    def factor(self) -> None:
        self._phase(12, self.unused)

    def refactor(self) -> None:
        self._phase(22, self.unused)

    def solve(self, b: Any) -> Any:
        return self._phase(33, b)


class Qdldl(Solver):
    module = "qdldl"

    def __init__(self, K: Any) -> None:
        import qdldl

        self.K, self.library = _lower_with_diagonal(K).T.tocsc(), qdldl

    def factor(self) -> None:
        self.handle = self.library.Solver(self.K, upper=True)

    def refactor(self) -> None:
        self.handle.update(self.K, upper=True)


class Feral(Solver):
    module = "feral"

    def __init__(self, K: Any) -> None:
        import feral

        self.K, self.library = feral.from_scipy(_lower_with_diagonal(K)), feral

    def factor(self) -> None:
        self.handle = self.library.Solver()
        self.handle.factor(self.K)

    def refactor(self) -> None:
        self.handle.refactor(self.K)


class Rslab(Solver):
    module = "rslab"

    def __init__(self, K: Any) -> None:
        import rslab

        self.K, self.library = _lower_with_diagonal(K), rslab
        self.remedy: dict[str, float] = {}

    def factor(self) -> None:
        self.analysis = self.library.analyze(self.K, path="ldlt")
        try:
            self.refactor()
        except RuntimeError:  # a zero pivot, which it gets past only by perturbing
            self.remedy = {"preconditioner": 1e-10}
            self.refactor()

    def refactor(self) -> None:
        self.handle = self.analysis.factor(self.K.data, **self.remedy)


_ALL: dict[str, type[Solver]] = {
    "blockldl": Blockldl,
    "SuperLU": SuperLU,
    "sytrf": DenseLapack,
    "MUMPS": Mumps,
    "PARDISO": Pardiso,
    "QDLDL": Qdldl,
    "feral": Feral,
    "rslab": Rslab,
}
INSTALLED = {name: solver for name, solver in _ALL.items() if find_spec(solver.module)}
