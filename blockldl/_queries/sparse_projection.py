"""A sparse null basis N, with what projecting along it needs.

N' N is full as soon as the columns share a row, but [[I, N], [N', 0]] is as sparse as N.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._queries.sparse_null_space import sparse_null_space
from blockldl._runtime.annotations import Floats

FEW_VECTORS = 8  # so many dense ones cost no more than writing L out (benchmark: scaling)
_WORTH_SPARSE = 0.2  # of a basis's entries: fuller products are faster as dense ones


class SparseProjection(NamedTuple):
    N: Any
    augmented: Numeric

    def null_part(self, v: Floats) -> Floats:
        """N inverse(N' N) N' v."""
        n, count = self.N.shape
        part: Floats = (
            self.N @ self.augmented.solve(np.pad(v, ((0, count), (0, 0))), MAX_STEPS).x[n:]
        )
        return part


def along(N: Any, threads: int | None) -> SparseProjection | None:
    """None if the columns of N are too nearly parallel."""
    N = N @ sp.diags_array(1 / abs(N).max(axis=0).toarray().ravel())
    solver = Solver(Setup(None, "sparse", "auto", None, threads))
    solver.factor(sp.block_array([[sp.eye_array(N.shape[0]), N], [N.T, None]], format="csc"))
    augmented = solver.current()
    return None if augmented.zero or not augmented.certain else SparseProjection(N, augmented)


def sparse_projection(numeric: Numeric) -> SparseProjection | None:
    """None too if a dense basis is cheaper."""
    if numeric.zero <= FEW_VECTORS:
        return None
    N = sparse_null_space(numeric)
    is_sparse = N.nnz < _WORTH_SPARSE * np.prod(N.shape, dtype=float)
    return along(N, numeric.threads) if is_sparse else None
