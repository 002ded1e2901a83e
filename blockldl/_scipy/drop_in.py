"""spsolve, factorized and splu, as in scipy.sparse.linalg."""

from collections.abc import Callable
from typing import Any

from blockldl._scipy import calls


def spsolve(A: Any, b: Any, permc_spec: Any = None, use_umfpack: bool = True) -> Any:
    """Solve ``A x = b``, with the arguments and results of `scipy.sparse.linalg.spsolve`.

    A symmetric or Hermitian A is factored here. So is one whose symmetry is hidden by scaled rows,
    as in ``[[H, -A'], [A, 0]]``, or by rows that fix an unknown. Any other goes to SciPy. A
    repeated call on one pattern reuses its analysis.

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
    return calls.spsolve(A, b, permc_spec, use_umfpack, False)[0]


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
    solve: Callable[..., Any] = calls.factorized(A, False)[0]
    return solve


def splu(
    A: Any,
    permc_spec: Any = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> Any:
    """Factor A, with the arguments and attributes of `scipy.sparse.linalg.splu`.

    The matrices that `spsolve` hands to SciPy go there too, and so does a call for the natural
    order without pivoting. Errors and warnings are those of `factorized`.

    Parameters
    ----------
    A : sparse array or matrix, shape (n, n)
        Anything but CSC is converted, with a warning.
    permc_spec, diag_pivot_thresh, relax, panel_size, options : optional
        As in SciPy. They matter only for SciPy's factors.

    Returns
    -------
    lu : scipy.sparse.linalg.SuperLU
        Or an object like it, whose ``solve(rhs, trans="N")`` and ``shape`` are ours. The first use
        of its ``L``, ``U``, ``perm_r``, ``perm_c`` or ``nnz`` has SciPy factor A too.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> from blockldl import splu
    >>> A = sp.csc_array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> splu(A).solve(np.array([0.0, 0, 2]))
    array([ 1.,  1., -2.])
    """
    return calls.splu(A, (permc_spec, diag_pivot_thresh, relax, panel_size, options), False)[0]
