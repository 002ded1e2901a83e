"""Equality-constrained quadratic programs."""

from __future__ import annotations  # or help() would spell out every alias

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from blockldl._api.options import Options
from blockldl._matrix.convert import checked_copy, is_sparse, real_matrix
from blockldl._queries.quadratic import minimize
from blockldl._runtime.annotations import Floats, MatrixLike
from blockldl._runtime.errors import NotSymmetricError
from blockldl._runtime.tolerances import HESSIAN_ASYMMETRY_SINGLE


@dataclass(frozen=True)
class EQPResult:
    """The result of `solve_eqp`.

    Attributes
    ----------
    x, multipliers : ndarray
        One minimizer, with ``H x + c = A' multipliers``. NaN if there is none.
    fun : float
        Its value; -inf if unbounded, and inf if infeasible.
    success : bool
        Whether ``status`` is "optimal".
    status : str
        "optimal", "unbounded" or "infeasible".

    Examples
    --------
    >>> import blockldl
    >>> result = blockldl.solve_eqp([[1, 0], [0, -1]], [0, 0], [[1, 0]], [1])
    >>> result.success, result.status, result.fun
    (False, 'unbounded', -inf)
    """

    __module__ = "blockldl"

    x: Floats
    multipliers: Floats
    fun: float
    success: bool
    status: Literal["optimal", "unbounded", "infeasible"]


def _real_vector(name: str, vector: Any, length: int) -> Floats:
    result = np.asarray(vector)
    if result.shape not in ((length,), (length, 1)) and not (length == result.size == 1):
        raise ValueError(f"{name} must have length {length}, but its shape is {result.shape}")
    if result.dtype.kind not in "biuf" or not np.isfinite(result).all():
        raise ValueError(f"{name} must be real and finite")
    return result.astype(np.float64).ravel()


def _block_diagonal(blocks: Any) -> Any:
    """One sparse block among dense ones makes SciPy return a sparse array, in every version."""
    checked = [checked_copy(block) if is_sparse(block) else np.asarray(block) for block in blocks]
    return sp.block_diag([*checked, sp.coo_array((0, 0))], format="coo")


def _constraint_matrix(A: Any, n: int) -> Any:
    if isinstance(A, list | tuple):
        if not A:
            return sp.csc_array((0, n))
        if is_sparse(A[0]) or np.ndim(A[0]) == 2:
            A = _block_diagonal(A)
    A = real_matrix("A", A)
    A.eliminate_zeros()
    return A


def solve_eqp(H: MatrixLike, c: Any, A: Any, e: Any) -> EQPResult:
    """Minimize ``x'Hx / 2 + c'x`` subject to ``Ax = e``.

    Parameters
    ----------
    H : sparse array or matrix, or array_like, shape (n, n)
        Symmetric. It may be indefinite.
    c : array_like, shape (n,)
        The linear term.
    A : sparse array or matrix, or array_like, shape (m, n), or a list of them
        The constraints, or the diagonal blocks of their matrix. They may be redundant.
    e : array_like, shape (m,)
        Their right-hand side.

    Returns
    -------
    EQPResult
        Its ``status`` is "optimal", "unbounded" or "infeasible". Where the minimizer or the
        multipliers are not unique, it holds one choice.

    Examples
    --------
    >>> import blockldl
    >>> result = blockldl.solve_eqp([[2, 0], [0, 2]], [0, 0], [[1, 1]], [2])
    >>> result.status, result.x, result.multipliers
    ('optimal', array([1., 1.]), array([2.]))
    """
    single = getattr(H, "dtype", None) == np.float32
    hessian = real_matrix("H", H)
    n = hessian.shape[0]
    if hessian.shape != (n, n):
        raise ValueError(f"H must be square, but its shape is {hessian.shape}")
    A = _constraint_matrix(A, n)
    m = A.shape[0]
    if A.shape[1] != n:
        raise ValueError(f"A must have {n} columns, as H does, but its shape is {A.shape}")
    c, e = _real_vector("c", c, n), _real_vector("e", e, m)
    if (
        single
        and n
        and abs(hessian - hessian.T).max() <= HESSIAN_ASYMMETRY_SINGLE * abs(hessian).max()
    ):
        hessian = (hessian + hessian.T) / 2  # K's dtype no longer explains this rounding
    try:
        found = minimize(hessian, c, A, e, Options().setup())
    except NotSymmetricError as error:
        raise ValueError(f"H is not symmetric: see its entry {error.args[:2]}") from None
    if isinstance(found, str):
        value = np.inf if found == "infeasible" else -np.inf
        return EQPResult(np.full(n, np.nan), np.full(m, np.nan), value, False, found)
    x, multipliers = found
    return EQPResult(x, multipliers, float(x @ (hessian @ x / 2 + c)), True, "optimal")
