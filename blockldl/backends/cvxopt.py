"""KKT solvers for CVXOPT's ``qp``, ``coneqp`` and ``conelp``, and for CVXPY on top of it."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl import Factor, ldl
from blockldl._internal import Floats, real_matrix
from blockldl.backends._cones import Scaling, split_into_cones

__all__ = ["cvxpy_kktsolver", "kktsolver"]

Solve = Callable[[Any, Any, Any], None]

_REGULARIZATION = 1e-9  # of a pivot: far above its rounding, and below CVXOPT's tolerances of 1e-7


class _Breakdown(ArithmeticError, ValueError):
    """CVXOPT catches the first around a factorization, and CVXPY the second around CVXOPT."""


def _to_scipy(name: str, matrix: Any) -> Any:
    if hasattr(matrix, "CCS"):
        indptr, indices, data = (np.array(part).ravel() for part in matrix.CCS)
        matrix = sp.csc_array((data, indices, indptr), shape=matrix.size)
    elif callable(matrix):
        raise TypeError(f"{name} must be a matrix: a function cannot be factored")
    return sp.csr_array(real_matrix(name, matrix))


def _regularization(P: Any, G: Any, A: Any) -> Floats:
    """For the diagonals of x and y: a fixed share of their pivots where W = I. So it does not
    depend on the units of a variable or of an equality."""
    curvature = abs(P.diagonal()) + G.multiply(G).sum(axis=0)
    curvature[curvature == 0] = np.median(curvature[curvature > 0]) if curvature.any() else 1
    schur = A.multiply(A) @ (1 / curvature)
    result: Floats = _REGULARIZATION * np.r_[curvature, -np.where(schur > 0, schur, 1)]
    return result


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
        self._factor: Factor | None = None

        # CVXOPT reads only P's lower triangle.
        lower, A = sp.tril(P), sp.coo_array(A)
        self._constant = np.r_[lower.data, A.data]
        rows = np.concatenate([lower.row, n + A.row, *(c.rows for c in self._cones)])
        columns = np.concatenate([lower.col, A.col, *(c.columns for c in self._cones)])
        self._index = np.maximum(rows, columns), np.minimum(rows, columns)
        in_cones = sum(cone.size for cone in self._cones)
        self._shape = (self._cones_start + in_cones,) * 2
        self._remedy = np.pad(_regularization(P, G, A), (0, in_cones)) if lenient else None
        self._shift: Floats | None = None  # the remedy, once a matrix has been singular

    def _factor_values(self, values: Floats) -> Factor:
        if self._factor is None:
            K = sp.coo_array((values, self._index), shape=self._shape)
            self._factor = ldl(K, triangle="lower")
        else:
            self._factor.refactor(values=values, shift=self._shift)
        if self._factor.inertia.zero and self._shift is not self._remedy:
            self._shift = self._remedy
            self._factor.refactor(shift=self._shift)
        return self._factor

    def __call__(self, W: Scaling) -> Solve:
        with np.errstate(all="ignore"):
            values = np.concatenate([self._constant, *(cone.update(W) for cone in self._cones)])
        try:
            inertia = self._factor_values(values).inertia
        except (ValueError, np.linalg.LinAlgError) as error:  # it is not finite, or overflows
            raise _Breakdown(f"the KKT matrix cannot be factored: {error}") from error
        if inertia.zero:
            raise _Breakdown(f"the KKT matrix is singular: {inertia}")
        return self._solve

    def _solve(self, x: Any, y: Any, z: Any) -> None:
        """Overwrite the right-hand sides with ux, uy and W uz."""
        assert self._factor is not None
        x, y, z = (np.asarray(vector).reshape(-1) for vector in (x, y, z))
        parts = np.split(z, np.cumsum([cone.z_size for cone in self._cones[:-1]], dtype=int))
        b = np.concatenate([x, y, *(c.pack(p) for c, p in zip(self._cones, parts, strict=True))])
        try:
            u = self._factor.solve(b)
        except (ValueError, np.linalg.LinAlgError) as error:  # b is not finite, or K is singular
            raise _Breakdown(str(error)) from error
        at = self._cones_start
        x[:], y[:] = u[: self._n], u[self._n : at]
        for cone, part in zip(self._cones, parts, strict=True):
            part[:] = cone.unpack(u[at : at + cone.size])
            at += cone.size


def kktsolver(
    G: Any = None, dims: dict[str, Any] | None = None, A: Any = None, P: Any = None
) -> Callable[[Scaling], Solve]:
    """Make the ``kktsolver=`` argument of CVXOPT's ``qp``, ``coneqp`` and ``conelp``.

    Parameters
    ----------
    G, A, P : CVXOPT, SciPy or NumPy matrices, optional
        Those of the problem. Leave out what it lacks.
    dims : dict, optional
        Its cones. By default every row of `G` is an inequality.

    Returns
    -------
    callable
        At a singular KKT matrix it raises ``ArithmeticError``, as CVXOPT expects.

    Examples
    --------
    >>> from cvxopt import matrix, solvers, spdiag
    >>> from blockldl.backends.cvxopt import kktsolver
    >>> P, q, G, h = spdiag([2.0, 2.0]), matrix([0.0, 0.0]), matrix(-1.0, (1, 2)), matrix(-2.0)
    >>> quiet = {"show_progress": False}
    >>> result = solvers.qp(P, q, G, h, kktsolver=kktsolver(G, P=P), options=quiet)
    >>> [round(value, 4) for value in result["x"]]
    [1.0, 1.0]
    """
    return _System(G, dims, A, P, lenient=False)


def cvxpy_kktsolver(
    c: Any, G: Any, h: Any, dims: dict[str, Any], A: Any, b: Any
) -> Callable[[Scaling], Solve]:
    """The ``kktsolver=`` argument for CVXOPT through CVXPY. Pass the function itself.

    CVXPY removes redundant constraints only for its own solver. So once the KKT matrix proves
    singular, this one regularizes it by 1e-9 of its scale, which CVXOPT's refinement corrects.

    Parameters
    ----------
    c, G, h, dims, A, b
        The cone program, which CVXPY passes.

    Returns
    -------
    callable
        As from `kktsolver`.

    Examples
    --------
    >>> import cvxpy
    >>> from blockldl.backends.cvxopt import cvxpy_kktsolver
    >>> x = cvxpy.Variable(2)
    >>> problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(x)), [x[0] + x[1] == 2])
    >>> print(f"{problem.solve('CVXOPT', kktsolver=cvxpy_kktsolver):.4f}")
    1.4142
    """
    return _System(G, dims, A, None, lenient=True)
