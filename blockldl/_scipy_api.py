"""spsolve and factorized, as in scipy.sparse.linalg."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from blockldl._errors import NotFiniteError, NotSymmetricError, SingularMatrixError
from blockldl._input import checked_copy, is_sparse, real_columns, right_hand_side
from blockldl._options import Options
from blockldl._recovery import MAX_STEPS, solve_fully
from blockldl._solver import Solver

_PERMC_SPECS = ("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD")
_DENSE_ENTRIES = 2**24  # of a sparse right-hand side at a time


def _as_sparse(A: Any, formats: tuple[str, ...], complaint: str) -> Any:
    if hasattr(A, "to_scipy_sparse"):  # pydata/sparse
        A = A.to_scipy_sparse().tocsc()
    if is_sparse(A) and A.format in formats:
        return A
    warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=3)
    A = A if is_sparse(A) else np.asarray(A)
    return checked_copy(A).astype(_floating(A.dtype), copy=False)


def _floating(dtype: Any) -> Any:
    """The narrowest of SuperLU's types that holds dtype."""
    for candidate in "fdFD":
        if np.can_cast(dtype, candidate):
            return np.dtype(candidate)
    raise TypeError(f"data type {dtype} is not supported")


def _factor_if_symmetric(A: Any) -> Solver | None:
    if A.dtype.kind == "c":
        return None
    solver = Options().solver(flip=True)
    try:
        solver.factor(A)
    except (NotSymmetricError, NotFiniteError):
        return None
    return solver


def _copy_for_scipy(A: Any) -> Any:
    """SciPy trusts the index arrays, and sorts them in place."""
    return type(A)(checked_copy(A).astype(_floating(A.dtype), copy=False))


def _solve(solver: Solver, b: Any, transposed: bool = False) -> tuple[Any, bool]:
    """x, with NaN in the columns that have no solution, and whether any was inconsistent."""
    signs = solver.signs
    if signs is None and type(result := solver.solve(b, MAX_STEPS)) is np.ndarray:
        return result, False
    b = right_hand_side(b, solver.n)
    columns = real_columns(b)
    finite: Any = np.isfinite(columns).all(axis=0)
    columns = np.where(finite, columns, 0.0)
    if signs is not None and not transposed:
        columns *= signs[:, None]
    x = solver.solve(columns, MAX_STEPS)
    inconsistent = np.zeros(len(finite), bool)
    if isinstance(x, tuple):
        x, inconsistent = solve_fully(solver, columns, MAX_STEPS, x, stacklevel=4)
    assert x is not None
    if signs is not None and transposed:
        x *= signs[:, None]
    x[:, inconsistent | ~finite] = np.nan
    return x.view(b.dtype).reshape(b.shape), bool(inconsistent.any())


def _exactly_singular(solver: Solver) -> SingularMatrixError:
    rank = solver.n - solver.inertia()[2]
    return SingularMatrixError(f"Factor is exactly singular: the rank is {rank} of {solver.n}")


def _solve_sparse(solver: Solver, b: Any) -> Any:
    width = max(1, _DENSE_ENTRIES // max(solver.n, 1))
    parts = []
    for first in range(0, b.shape[1], width):
        x, inconsistent = _solve(solver, b[:, first : first + width].toarray(order="C"))
        if inconsistent:
            raise _exactly_singular(solver)
        parts.append(sp.csc_array(x))
    return sp.hstack(parts, format="csc") if parts else b


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """Solve ``A x = b``, with the arguments and results of ``scipy.sparse.linalg.spsolve``.

    A real A that is symmetric, to rounding or after negating some rows as in
    ``[[H, -A'], [A, 0]]``, is factored here. Any other goes to SciPy, and only then do
    ``permc_spec`` and ``use_umfpack`` matter.

    A singular A gives a ``MatrixRankWarning``, and then a solution if there is one or else NaNs.
    """
    A = _as_sparse(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    if hasattr(b, "to_scipy_sparse"):
        b = b.to_scipy_sparse()
    if not is_sparse(b):
        b = np.asarray(b)
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"matrix must be square (has shape {A.shape})")
    if A.shape[0] != b.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({A.shape} - {b.shape[0]})")
    if permc_spec is not None and str(permc_spec).upper() not in _PERMC_SPECS:
        raise ValueError(f"invalid value for 'ColPerm' parameter: {permc_spec!r}")
    dtype = _floating(np.promote_types(_floating(A.dtype), b.dtype))
    is_vector = b.ndim == 1 or b.shape[1:] == (1,)
    if is_sparse(b) and not is_vector:
        if b.format != "csc":
            complaint = "spsolve is more efficient when sparse b is in the CSC matrix format"
            warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=2)
        b = checked_copy(b).astype(dtype)
    elif is_sparse(b):
        b = right_hand_side(b, A.shape[0]).astype(dtype)
    solver = _factor_if_symmetric(A)
    if solver is None:
        return spla.spsolve(_copy_for_scipy(A), b, permc_spec, use_umfpack)  # type: ignore[arg-type]
    x = type(A)(_solve_sparse(solver, b)) if is_sparse(b) else _solve(solver, b)[0]
    if solver.inertia()[2]:
        warnings.warn("Matrix is exactly singular", spla.MatrixRankWarning, stacklevel=2)
    return (x.ravel() if is_vector else x).astype(dtype, copy=False)


def factorized(A: Any) -> Callable[..., Any]:
    """Factor A and return a function that solves with it, as ``scipy.sparse.linalg.factorized``.

    The matrices that `spsolve` hands to SciPy go there too. A singular A raises a
    ``RuntimeError``; use `ldl` to solve with one.
    """
    A = _as_sparse(A, ("csc",), "splu converted its input to CSC format")
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"can only factor square matrices, and the shape is {A.shape}")
    dtype = _floating(A.dtype)
    solver = _factor_if_symmetric(A)
    if solver is None:
        return spla.factorized(_copy_for_scipy(A))
    if solver.inertia()[2]:
        raise _exactly_singular(solver)

    def solve(b: Any, trans: str = "N") -> Any:
        if trans not in ("N", "T", "H"):
            raise ValueError("trans must be N, T, or H")
        b = b if is_sparse(b) else np.asarray(b)
        if b.ndim > 2:
            raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
        if b.shape[:1] != (solver.n,):
            raise ValueError(f"b is of incompatible size: shape {b.shape} for {solver.n} rows")
        x, inconsistent = _solve(solver, b, trans != "N")
        if inconsistent:
            raise _exactly_singular(solver)
        return x.astype(_floating(np.promote_types(dtype, b.dtype)), copy=False)

    return solve
