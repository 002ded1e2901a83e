"""Each function takes a matrix one step towards a real symmetric one, and gives the way back.

A is clean CSC or CSR. The way back turns the new matrix's solve into A's.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._matrix.convert import real_columns
from blockldl._matrix.products import exact_residual_by_rows
from blockldl._runtime.annotations import Floats
from blockldl._runtime.tolerances import CONTRACTION
from blockldl._scipy.originals import with_values
from blockldl._scipy.precise import FallsShort

Solve = Callable[[Any, bool], Any]  # of b, and whether the matrix is transposed
WayBack = Callable[[Solve], Solve]


def largest_by_column(x: Any) -> Any:
    return np.abs(x).max(axis=0)


def _coordinates(A: Any) -> tuple[Any, Any]:
    major = np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype), np.diff(A.indptr))
    return (major, A.indices) if A.format == "csr" else (A.indices, major)


def _selection(A: Any, is_wanted: Any) -> Any:
    wanted = np.flatnonzero(is_wanted)
    part = with_values(A, A.data[wanted])
    part.indices = A.indices[wanted]
    part.indptr = np.r_[0, np.cumsum(is_wanted)][A.indptr].astype(A.indices.dtype)
    return part


def without_fixed_unknowns(A: Any, is_fixed: Any) -> tuple[Any, WayBack]:
    """Rows with only a diagonal lose their columns too.

    With C those columns over their diagonals, A = (I + C) S, and I - C is the inverse of I + C.
    """
    rows, columns = _coordinates(A)
    is_beside = rows != columns
    is_coupling = is_fixed[columns] & is_beside
    coupling = _selection(A, is_coupling)
    coupling.data /= A.diagonal()[columns[is_coupling]]

    def way_back(solve: Solve) -> Solve:
        def solve_given(b: Any, transposed: bool) -> Any:
            if not transposed:
                return solve(b - coupling @ b, False)
            x = solve(b, True)
            return x - coupling.T @ x

        return solve_given

    return _selection(A, ~(is_coupling | (is_fixed[rows] & is_beside))), way_back


def with_scaled_rows(A: Any, scales: Floats) -> tuple[Any, WayBack]:
    def way_back(solve: Solve) -> Solve:
        def solve_given(b: Any, transposed: bool) -> Any:
            by_row = scales if b.ndim == 1 else scales[:, None]
            return by_row * solve(b, True) if transposed else solve(by_row * b, False)

        return solve_given

    by_entry = np.repeat(scales, np.diff(A.indptr)) if A.format == "csr" else scales[A.indices]
    return with_values(A, by_entry * A.data), way_back


def with_exact_step(A: Any) -> WayBack:
    """One step of extra-precise refinement against a real A, which squares the relative error.

    Scaling rounds the entries, and an ill-conditioned A feels that as it feels SciPy's rounding.
    """
    rows = A.tocsr(copy=True)
    columns = functools.cache(lambda: rows.T.tocsr())

    def way_back(solve: Solve) -> Solve:
        def solve_given(b: Any, transposed: bool) -> Any:
            x = solve(b, transposed)
            by_rows = columns() if transposed else rows
            residual = exact_residual_by_rows(by_rows, real_columns(b), real_columns(x))
            step = solve(residual.view(x.dtype).reshape(x.shape), transposed)
            if not (largest_by_column(step) <= CONTRACTION * largest_by_column(x)).all():
                raise FallsShort
            x += step
            return x

        return solve_given

    return way_back


def real_form(A: Any, is_hermitian: bool) -> tuple[Any, WayBack]:
    """Each unknown becomes its real and imaginary part, and each entry a 2x2 block.

    The real matrix of z -> A z is symmetric if A is Hermitian, and that of z -> conj(A z) if A is
    symmetric. Their transposes are those of z -> A^H z and z -> conj(A' z).
    """
    A, sign = A.tocsr(), 1 if is_hermitian else -1
    real, imaginary = A.data.real, A.data.imag
    blocks = np.stack([real, -imaginary, sign * imaginary, sign * real], axis=1).reshape(-1, 2, 2)
    order = 2 * A.shape[0]

    def way_back(solve: Solve) -> Solve:
        def solve_given(b: Any, transposed: bool) -> Any:
            b = b if is_hermitian and not transposed else b.conj()
            parts, x = np.empty((order, *b.shape[1:])), np.empty(b.shape, complex)
            parts[0::2], parts[1::2] = b.real, b.imag
            parts = solve(parts, transposed)
            x.real, x.imag = parts[0::2], parts[1::2]
            return x.conj() if is_hermitian and transposed else x

        return solve_given

    return sp.bsr_array((blocks, A.indices, A.indptr), shape=(order, order)).tocsr(), way_back
