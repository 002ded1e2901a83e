"""The solves with a matrix that we have taken, through its symmetric form."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning

from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import PROMISED
from blockldl._scipy.forms import Solve, WayBack, largest_by_column
from blockldl._scipy.lenient import Lenient
from blockldl._scipy.originals import splu
from blockldl._scipy.precise import FallsShort, Precise

# A sparse b is solved in dense chunks of 2 MB, and of this share of the factors' entries more: so
# the work arrays stay below the factors' size, and large factors are read for many columns at once.
_CHUNK_ENTRIES = 2**18
_CHUNK_SHARE = 1 / 8


class Taken:
    """given is A in double precision, or None if A is what the solver holds."""

    used_scipy = False

    def __init__(
        self, solver: Precise, kind: str, ways_back: Sequence[WayBack] = (), given: Any = None
    ) -> None:
        self.solver, self.kind, self._given = solver, kind, given
        self._solve: Solve = solver.solve
        for way_back in reversed(ways_back):
            self._solve = way_back(self._solve)

    def prepare_for_many(self) -> None:
        """Later solves, between which the caller may change A."""
        self.solver.serves_many = True
        if self._given is not None:
            self._given = self._given.copy()

    @cached_property
    def matrix(self) -> Any:
        return self.solver.numeric.copy_of_matrix() if self._given is None else self._given

    @cached_property
    def _superlu(self) -> Any:
        return splu(self.matrix.tocsc())

    @cached_property
    def _norm(self) -> float:
        """A bound on the largest sum of a row's magnitudes, and of a column's."""
        A = self.matrix
        longest = max(np.diff(A.indptr).max(), np.bincount(A.indices).max())
        return float(longest * abs(A.data).max())

    def _meets_given(self, x: Any, b: Any, transposed: bool) -> bool:
        """A way back only rounds, but it may also overflow or underflow, which shows in norms."""
        residual = (self.matrix.T if transposed else self.matrix) @ x
        residual -= b
        allowed = PROMISED * self._norm * largest_by_column(x)
        return bool(((largest_by_column(residual) <= allowed) & (allowed < np.inf)).all())

    def _by_scipy(self, b: Any, transposed: bool) -> Any:
        self.used_scipy, trans = True, "T" if transposed else "N"
        if self.matrix.dtype.kind == "c":
            return self._superlu.solve(b, trans)
        x = np.ascontiguousarray(self._superlu.solve(real_columns(b), trans))
        return x.view(b.dtype).reshape(b.shape)

    def solve(self, b: Any, transposed: bool = False) -> Any:
        """It raises SciPy's RuntimeError if that must step in, and finds A singular."""
        try:
            if self._given is None:
                return self._solve(b, transposed)
            b = right_hand_side(b, self._given.shape[0])
            with np.errstate(all="ignore"):
                x = self._solve(b, transposed)
                if isinstance(self.solver, Lenient) or self._meets_given(x, b, transposed):
                    return x
        except FallsShort:
            b = right_hand_side(b, self.matrix.shape[0])
        return self._by_scipy(b, transposed)

    def solve_sparse(self, b: Any) -> Any:
        """For a csc_array b."""
        entries = _CHUNK_ENTRIES + _CHUNK_SHARE * self.solver.numeric.entries()
        width, self.solver.serves_many = max(int(entries / max(b.shape[0], 1)), 1), True
        parts = [
            _compressed(self.solve(b[:, first : first + width].toarray("C")))
            for first in range(0, b.shape[1], width)
        ]
        if isinstance(self.solver, Lenient) and self.solver.was_inconsistent:
            self.refuse_as_scipy()
        return sp.hstack(parts, format="csc") if parts else b

    def refuse_as_scipy(self) -> None:
        numeric = self.solver.numeric
        if numeric.zero and isinstance(self.solver, Lenient) and self.solver.scipy_refuses():
            rank = f"{numeric.n - numeric.zero} of {numeric.n}"
            raise SingularMatrixError(f"Factor is exactly singular: the rank is {rank}")

    def warn_if_singular(self) -> None:
        numeric = self.solver.numeric
        if (numeric.zero or not numeric.certain) and isinstance(self.solver, Lenient):
            warn("Matrix is exactly singular, or singular to working precision", MatrixRankWarning)


def _compressed(x: Any) -> Any:
    """csc_array(x), without its way through COO."""
    columns, rows = np.divmod(np.flatnonzero((x != 0).T), x.shape[0])
    indptr = np.searchsorted(columns, np.arange(x.shape[1] + 1))
    arrays = x[rows, columns], rows.astype(np.int32), indptr.astype(np.int32)
    return sp.csc_array(arrays, shape=x.shape)
