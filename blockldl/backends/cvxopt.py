"""KKT solvers for CVXOPT's ``qp``, ``coneqp`` and ``conelp``, and for CVXPY on top of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._errors import SingularMatrixError
from blockldl._factor import Factor, ldl
from blockldl._input import is_sparse
from blockldl.backends._cones import Scaling, split_into_cones

__all__ = ["cvxpy_kktsolver", "kktsolver"]

Solve = Callable[[Any, Any, Any], None]

_REGULARIZATION = 1e-9


def _to_scipy(name: str, matrix: Any) -> Any:
    if hasattr(matrix, "CCS"):
        indptr, indices, data = (np.array(part).ravel() for part in matrix.CCS)
        return sp.csr_array(sp.csc_array((data, indices, indptr), shape=matrix.size))
    if callable(matrix):
        raise TypeError(f"{name} must be a matrix: a function cannot be factored")
    return sp.csr_array(matrix if is_sparse(matrix) else np.array(matrix), dtype=np.float64)


class _System:
    """[[P, A', G'], [A, 0, 0], [G, 0, -W'W]], laid out once."""

    def __init__(self, G: Any, dims: dict[str, Any] | None, A: Any, P: Any, lenient: bool) -> None:
        named = {"G": G, "A": A, "P": P}
        given = {name: _to_scipy(name, M) for name, M in named.items() if M is not None}
        widths = {name: M.shape[1] for name, M in given.items()}
        if len(set(widths.values())) != 1:
            raise ValueError(f"G, A and P must have equally many columns, but have {widths}")
        n = self._n = max(widths.values())
        G, A = (given.get(name, sp.csr_array((0, n))) for name in "GA")
        P = given.get("P", sp.csr_array((n, n)))
        if P.shape != (n, n):
            raise ValueError(f"P must be square, but its shape is {P.shape}")
        self._cones_start = n + A.shape[0]
        self._cones = split_into_cones(G, dims or {"l": G.shape[0]}, self._cones_start)
        self._lenient = lenient
        self._factor: Factor | None = None

        # CVXOPT reads only P's lower triangle. The diagonal goes first, for _regularize.
        lower, A, own = sp.tril(P, -1), sp.coo_array(A), np.arange(self._cones_start)
        self._constant = np.r_[P.diagonal(), np.zeros(A.shape[0]), lower.data, A.data]
        rows = np.concatenate([own, lower.row, n + A.row, *(c.rows for c in self._cones)])
        columns = np.concatenate([own, lower.col, A.col, *(c.columns for c in self._cones)])
        size = self._cones_start + sum(cone.size for cone in self._cones)
        off = np.flatnonzero(rows != columns)
        index = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        layout = sp.csc_array((np.r_[np.arange(len(rows)), off], index), shape=(size, size))
        layout.sort_indices()
        self._source = layout.data
        self._K = layout.astype(np.float64)

    def _regularize(self) -> None:
        self._constant[: self._n] += _REGULARIZATION
        self._constant[self._n : self._cones_start] -= _REGULARIZATION
        self._lenient = False

    def __call__(self, W: Scaling) -> Solve:
        values = np.concatenate([self._constant, *(cone.update(W) for cone in self._cones)])
        if not np.isfinite(values).all():
            raise ArithmeticError("the KKT matrix is not finite")
        self._K.data = values[self._source]
        try:
            if self._factor is None:
                self._factor = ldl(self._K)
            else:
                self._factor.refactor(self._K)
        except np.linalg.LinAlgError as error:
            raise ArithmeticError(str(error)) from error
        if not self._factor.inertia.zero:
            return self._solve
        if not self._lenient:
            raise ArithmeticError(f"the KKT matrix is singular: {self._factor.inertia}")
        self._regularize()
        return self(W)

    def _solve(self, x: Any, y: Any, z: Any) -> None:
        """Overwrite the right-hand sides with ux, uy and W uz."""
        assert self._factor is not None
        x, y, z = (np.asarray(vector).reshape(-1) for vector in (x, y, z))
        parts = np.split(z, np.cumsum([cone.z_size for cone in self._cones[:-1]], dtype=int))
        b = np.concatenate([x, y, *(c.pack(p) for c, p in zip(self._cones, parts, strict=True))])
        if not np.isfinite(b).all():
            raise ArithmeticError("the KKT right-hand side is not finite")
        try:
            u = self._factor.solve(b)
        except SingularMatrixError as error:
            raise ArithmeticError(str(error)) from error
        at = self._cones_start
        x[:], y[:] = u[: self._n], u[self._n : at]
        for cone, part in zip(self._cones, parts, strict=True):
            part[:] = cone.unpack(u[at : at + cone.size])
            at += cone.size


def kktsolver(
    G: Any = None, dims: dict[str, Any] | None = None, A: Any = None, P: Any = None
) -> Callable[[Scaling], Solve]:
    """The ``kktsolver=`` argument for a problem with these matrices and cones.

    ``solvers.qp(P, q, G, h, A, b, kktsolver=kktsolver(G, A=A, P=P))``

    Leave out what the problem lacks; without ``dims`` every row of G is an inequality.
    A singular KKT matrix raises ``ArithmeticError``, as CVXOPT expects.
    """
    return _System(G, dims, A, P, lenient=False)


def cvxpy_kktsolver(
    c: Any, G: Any, h: Any, dims: dict[str, Any], A: Any, b: Any
) -> Callable[[Scaling], Solve]:
    """For ``problem.solve(solver="CVXOPT", kktsolver=cvxpy_kktsolver)``.

    CVXPY removes redundant constraints only for its own solver. So once the KKT matrix proves
    singular, this one regularizes it by 1e-9, which CVXOPT's refinement then corrects.
    """
    return _System(G, dims, A, None, lenient=True)
