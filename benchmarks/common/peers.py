"""The solvers that race. A name is that of a program, and then of its setting if it has several."""

from typing import Any

import scipy.sparse.linalg as spla
from scipy.linalg import lapack

import blockldl
from common.mumps_direct import Mumps, MumpsMinimumDegree
from common.pardiso import Pardiso, PardisoMatching, PardisoMinimumDegree
from common.solver import Solver, lower_with_diagonal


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


class Qdldl(Solver):
    module = "qdldl"

    def __init__(self, K: Any) -> None:
        import qdldl

        self.K, self.library = lower_with_diagonal(K).T.tocsc(), qdldl

    def factor(self) -> None:
        self.handle = self.library.Solver(self.K, upper=True)

    def refactor(self) -> None:
        self.handle.update(self.K, upper=True)


class Feral(Solver):
    module = "feral"

    def __init__(self, K: Any) -> None:
        import feral

        self.K, self.library = feral.from_scipy(lower_with_diagonal(K)), feral

    def factor(self) -> None:
        self.handle = self.library.Solver()
        self.handle.factor(self.K)

    def refactor(self) -> None:
        self.handle.refactor(self.K)


class Rslab(Solver):
    module = "rslab"

    def __init__(self, K: Any) -> None:
        import rslab

        self.K, self.library = lower_with_diagonal(K), rslab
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
    "PARDISO-plain": Pardiso,
    "PARDISO-matching": PardisoMatching,
    "PARDISO-degree": PardisoMinimumDegree,
    "MUMPS-metis": Mumps,
    "MUMPS-degree": MumpsMinimumDegree,
    "QDLDL": Qdldl,
    "feral": Feral,
    "rslab": Rslab,
    "SuperLU": SuperLU,
    "sytrf": DenseLapack,
}
INSTALLED = {name: solver for name, solver in _ALL.items() if solver.is_installed()}
