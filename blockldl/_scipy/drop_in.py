"""spsolve and factorized, as in scipy.sparse.linalg."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from blockldl._driver import reuse
from blockldl._driver.numeric import Numeric
from blockldl._matrix.convert import COMPRESSED, checked_copy, is_sparse, right_hand_side
from blockldl._matrix.screen import is_plainly_unsymmetric
from blockldl._queries.lenient import Lenient
from blockldl._runtime.errors import NotFiniteError, NotSymmetricError, SingularMatrixError
from blockldl._runtime.messages import warn

# Taken now, since a user may put our functions in their place.
_scipy_spsolve, _scipy_factorized = spla.spsolve, spla.factorized

_DOUBLE = np.dtype(np.float64)
_BY_COLUMNS = (sp.csc_array, sp.csc_matrix)
_TRANSPOSED = {
    spelling: letter not in "Nn" for letter in "NnTtHh" for spelling in (letter, letter.encode())
}


def _as_sparse(A: Any, formats: tuple[str, ...], complaint: str) -> Any:
    if hasattr(A, "to_scipy_sparse"):  # pydata/sparse
        A = A.to_scipy_sparse().tocsc()
    if is_sparse(A) and A.format in formats:
        return A
    warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=3)
    A = A if is_sparse(A) else np.asarray(A)
    return checked_copy(A).astype(_floating(A.dtype), copy=False)


@functools.cache
def _floating(*dtypes: Any) -> Any:
    """The narrowest of SuperLU's types that holds them all."""
    for candidate in "fdFD":
        if all(np.can_cast(dtype, candidate) for dtype in dtypes):
            return np.dtype(candidate)
    raise TypeError(f"data type {np.result_type(*dtypes)} is not supported")


def _factor_if_symmetric(A: Any) -> Lenient | None:
    """None for a matrix that SciPy should have."""
    if A.dtype.kind == "c":
        return None
    try:
        numeric = reuse.factor(A)
    except (NotSymmetricError, NotFiniteError, np.linalg.LinAlgError):
        return None
    single = _floating(A.dtype) != _DOUBLE
    # If only its symmetric part is singular, that says little about A.
    return None if single and numeric.is_unsymmetric and numeric.zero else Lenient(numeric, single)


def _copy_for_scipy(A: Any) -> Any:
    """SciPy trusts the index arrays, and sorts them in place."""
    return type(A)(checked_copy(A).astype(_floating(A.dtype), copy=False))


def _check_permc_spec(permc_spec: Any) -> None:
    """SuperLU takes many spellings, so it is asked."""
    _scipy_spsolve(sp.eye_array(1, format="csc"), np.ones(1), permc_spec, use_umfpack=False)


def _exactly_singular(numeric: Numeric) -> SingularMatrixError:
    rank = numeric.n - numeric.zero
    return SingularMatrixError(f"Factor is exactly singular: the rank is {rank} of {numeric.n}")


def _warn_if_singular(numeric: Numeric) -> None:
    if numeric.zero or not numeric.certain:
        message = "Matrix is exactly singular, or singular to working precision"
        warn(message, spla.MatrixRankWarning)


def _solve_sparse(lenient: Lenient, b: Any) -> Any:
    x = lenient.solve_sparse(b)
    if lenient.was_inconsistent and lenient.scipy_refuses():
        raise _exactly_singular(lenient.numeric)
    return x


def spsolve(A: Any, b: Any, permc_spec: Any = None, use_umfpack: bool = True) -> Any:
    """Solve ``A x = b``, with the arguments and results of `scipy.sparse.linalg.spsolve`.

    A real A that is symmetric, to rounding or after negating some rows as in
    ``[[H, -A'], [A, 0]]``, is factored here. Any other goes to SciPy. A repeated call on one
    pattern reuses its analysis.

    Parameters
    ----------
    A : sparse array or matrix, shape (n, n)
        Anything but CSC or CSR is converted, with a warning.
    b : array_like or sparse array or matrix, shape (n,) or (n, k)
        One right-hand side, or one in each column.
    permc_spec, use_umfpack : optional
        As in SciPy. They matter only for a matrix that goes there.

    Returns
    -------
    x : ndarray, or sparse array or matrix
        Of shape (n,) for one right-hand side, and else (n, k). It is sparse if `b` is sparse and
        has several columns.

    Warns
    -----
    scipy.sparse.linalg.MatrixRankWarning
        If A is singular. The result is then a solution if there is one, and else huge or NaN, as
        SciPy's is. Use `ldl` for a strict verdict.

    Notes
    -----
    An ill-conditioned A is refined further in twice the precision, which lowers the forward error.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> from blockldl import spsolve
    >>> A = sp.csc_array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> spsolve(A, np.array([0.0, 0, 2]))
    array([ 1.,  1., -2.])
    """
    if type(A) not in COMPRESSED:
        A = _as_sparse(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    wrap = sparse_b = None
    if type(b) is not np.ndarray:
        if hasattr(b, "to_scipy_sparse"):
            wrap, b = type(b).from_scipy_sparse, b.to_scipy_sparse()
        if not (sparse_b := is_sparse(b)):
            b = np.asarray(b)
    if not sparse_b and is_plainly_unsymmetric(A):
        return _scipy_spsolve(A, b, permc_spec, use_umfpack)
    shape = A.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"matrix must be square (has shape {shape})")
    if shape[0] != b.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({shape} - {b.shape[0]})")
    if permc_spec is not None and permc_spec not in ("COLAMD", "MMD_AT_PLUS_A", "NATURAL"):
        _check_permc_spec(permc_spec)
    dtype = _floating(A.dtype, b.dtype)
    is_vector = b.ndim == 1 or b.shape[1:] == (1,)
    if sparse_b and is_vector:
        b, sparse_b = right_hand_side(b, shape[0]).astype(dtype), False
    elif sparse_b:
        if b.format != "csc" and wrap is None:
            complaint = "spsolve is more efficient when sparse b is in the CSC matrix format"
            warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=2)
        b = checked_copy(b).astype(dtype)
    lenient = _factor_if_symmetric(A)
    if lenient is None:
        x = _scipy_spsolve(_copy_for_scipy(A), b, permc_spec, use_umfpack)
    else:
        x = type(A)(_solve_sparse(lenient, b)) if sparse_b else lenient.solve(b)
        _warn_if_singular(lenient.numeric)
        x = (x.ravel() if is_vector else x).astype(dtype, copy=False)
    return wrap(x) if wrap and sparse_b else x


def factorized(A: Any) -> Callable[..., Any]:
    """Factor A and return a function that solves with it, as `scipy.sparse.linalg.factorized`.

    The matrices that `spsolve` hands to SciPy go there too.

    Parameters
    ----------
    A : sparse array or matrix, shape (n, n)
        Anything but CSC is converted, with a warning.

    Returns
    -------
    solve : callable
        ``solve(b)`` is the ``x`` with ``A x = b``, for a vector or a matrix ``b``.

    Raises
    ------
    RuntimeError
        If A is singular and SciPy meets an exact zero pivot too.

    Warns
    -----
    scipy.sparse.linalg.MatrixRankWarning
        For any other singular A.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> from blockldl import factorized
    >>> A = sp.csc_array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> solve = factorized(A)
    >>> solve(np.array([0.0, 0, 2]))
    array([ 1.,  1., -2.])
    """
    if type(A) not in _BY_COLUMNS:
        A = _as_sparse(A, ("csc",), "splu converted its input to CSC format")
    if is_plainly_unsymmetric(A):
        return _scipy_factorized(A)
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"can only factor square matrices, and the shape is {A.shape}")
    dtype = _floating(A.dtype)
    lenient = _factor_if_symmetric(A)
    if lenient is None:
        return _scipy_factorized(_copy_for_scipy(A))
    n, lenient.serves_many = lenient.numeric.n, True
    if lenient.numeric.zero and lenient.scipy_refuses():
        raise _exactly_singular(lenient.numeric)
    _warn_if_singular(lenient.numeric)

    def solve(rhs: Any = None, trans: str | bytes = "N", *, b: Any = None) -> Any:
        if (rhs is None) == (b is None):
            raise TypeError("solve() takes one right-hand side")
        b = rhs if b is None else b
        if trans not in _TRANSPOSED:
            raise ValueError("trans must be N, T, or H")
        kind = type(b)
        if kind is not np.ndarray and not is_sparse(b):
            b = np.asanyarray(b)
        if b.ndim > 2:
            raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
        if b.shape[:1] != (n,):
            raise ValueError(f"b is of incompatible size: shape {b.shape} for {n} rows")
        was_certain = lenient.numeric.certain
        x = lenient.solve(b, _TRANSPOSED[trans])
        if was_certain and not lenient.numeric.certain:
            _warn_if_singular(lenient.numeric)
        x = x.astype(_floating(dtype, b.dtype), copy=False)
        return x.view(kind) if kind is not np.ndarray and issubclass(kind, np.ndarray) else x

    return solve
