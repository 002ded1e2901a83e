"""The three operators that trust-constr needs of a Jacobian A, from one factorization.

With K = [[I, A'], [A, 0]] and the pseudo-inverse A+, the solution of K [z, y] = [x, c] is
z = (I - A+ A) x + A+ c, and for c = 0 also y = A+' x. If A lacks rank, the same holds for the
shortest least-squares solution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from blockldl import Factor, ldl
from blockldl._internal import Floats


def _augmented(A: Any) -> Any:
    """K by rows, which are its columns too. All blocks are CSR, for SciPy's fast way to stack."""
    m, n = A.shape
    blocks = [[sp.eye_array(n, format="csr"), A.T.tocsr()], [A, sp.csr_array((m, m))]]
    return sp.block_array(blocks, format="csr")


class Projections:
    """Takes the place of SciPy's function of that name, for the steps of one minimization.

    Each call refactors, and so ends the use of the operators before, as the optimizer does.
    """

    def __init__(self, scipys: Callable[..., Any]) -> None:
        self._scipys = scipys
        self._factor: Factor | None = None

    def __call__(self, A: Any, method: str | None = None) -> Any:
        is_sparse: bool = sp.issparse(A)
        if not is_sparse or method not in (None, "AugmentedSystem") or 0 in A.shape:
            return self._scipys(A, method)
        jacobian = sp.csr_array(A, dtype=np.float64)
        if not np.isfinite(jacobian.data).all():
            return self._scipys(A, method)
        if self._factor is None:
            self._factor = ldl(_augmented(jacobian))
        else:
            self._factor.refactor(_augmented(jacobian))
        return _operators(self._factor, *jacobian.shape)


def _operators(factor: Factor, m: int, n: int) -> tuple[Any, Any, Any]:
    """I - A+ A, A+' and A+."""
    solve = factor.lstsq if factor.inertia.zero else factor.solve
    variables, constraints = slice(n), slice(n, None)

    def operator(shape: tuple[int, int], given: slice, wanted: slice) -> Any:
        def apply(vector: Floats) -> Any:
            if not np.isfinite(vector).all():  # a trial point, which the optimizer will reject
                return np.full(shape[0], np.nan)
            b = np.zeros(n + m)
            b[given] = np.ravel(vector)
            return solve(b)[wanted]

        return LinearOperator(shape, apply, dtype=np.float64)

    return (
        operator((n, n), variables, variables),
        operator((m, n), variables, constraints),
        operator((n, m), constraints, variables),
    )
