"""Anything a user passes, turned into one canonical form. The user's arrays are never changed.

SciPy's own conversions trust index arrays, so these are checked before it sees them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import NotFiniteRightHandSide
from blockldl._runtime.tolerances import ROUNDED_ASYMMETRY, ROUNDED_ASYMMETRY_SINGLE

COMPRESSED = (sp.csc_array, sp.csr_array, sp.csc_matrix, sp.csr_matrix)
MAX_ORDER = 2**28  # so that small multiples of it, such as minimum degree's stamps, fit 32 bits
# So that twice as many, as in a list of mirror pairs, can be counted in 32 bits.
MAX_ENTRIES = 2**30


# SciPy's stubs narrow its argument to a base class that has no attributes.
is_sparse: Callable[[Any], bool] = sp.issparse


def check_entry_count(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ValueError(f"the matrix is too large: the limit is {MAX_ENTRIES} stored entries")


def _check_indices(name: str, indices: Any, limit: int) -> None:
    if not isinstance(indices, np.ndarray) or indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise ValueError(f"corrupt sparse matrix: {name} must be a 1-D array of integers")
    if indices.size and not 0 <= indices.min() <= indices.max() < limit:
        raise ValueError(f"corrupt sparse matrix: {name} has an index outside [0, {limit})")


def _check_compressed(indptr: Any, indices: Any, length: int, major: int, minor: int) -> int:
    """Return how many of the indices are in use."""
    _check_indices("indptr", indptr, min(np.size(indices), length) + 1)
    if len(indptr) != major + 1 or indptr[0] != 0 or (indptr[1:] < indptr[:-1]).any():
        raise ValueError(
            f"corrupt sparse matrix: indptr must have {major + 1} entries that rise from 0"
        )
    _check_indices("indices", indices[: indptr[-1]], minor)
    return int(indptr[-1])


def _check_coordinates(row: Any, col: Any, data_shape: tuple[int, ...], shape: Any) -> None:
    _check_indices("row", row, shape[0])
    _check_indices("col", col, shape[1])
    if not data_shape == row.shape == col.shape:
        raise ValueError("corrupt sparse matrix: row, col and data differ in length")


def check_layout(kind: str, first: Any, second: Any, length: int, n: int) -> None:
    """The index arrays of a square CSC, CSR or COO matrix whose .data has this length."""
    if kind == "coo":
        _check_coordinates(first, second, (length,), (n, n))
    else:
        _check_compressed(first, second, length, n, n)


def _checked_compressed(A: Any) -> Any:
    block = np.shape(A.data)[1:] if A.format == "bsr" else (1, 1)
    if np.ndim(A.data) != (3 if A.format == "bsr" else 1) or 0 in block:
        raise ValueError("corrupt sparse matrix: data has the wrong shape")
    major, minor = (size // step for size, step in zip(A.shape, block, strict=True))
    if A.format == "csc":
        major, minor = minor, major
    used = _check_compressed(A.indptr, A.indices, len(A.data), major, minor)
    arrays = _values(A.data[:used]), A.indices[:used].astype(np.int32), A.indptr.astype(np.int32)
    return getattr(sp, f"{A.format}_array")(arrays, shape=A.shape)


def _checked_coordinates(A: Any) -> Any:
    _check_coordinates(A.row, A.col, np.shape(A.data), A.shape)
    index = A.row.astype(np.int32), A.col.astype(np.int32)
    return sp.coo_array((_values(A.data), index), shape=A.shape)


def _values(data: Any) -> Any:
    """A copy in double precision, so that duplicates of small integers sum without overflow.

    Booleans stay as they are until they are summed: True and True make True.
    """
    data = np.asarray(data)
    check_entry_count(data.size)
    if data.dtype.kind not in "biufc":
        raise TypeError(f"the matrix must hold numbers, not {data.dtype}")
    return data.astype({"b": np.bool_, "c": np.complex128}.get(data.dtype.kind, np.float64), "C")


def checked_copy(A: Any) -> Any:
    """Any real or complex matrix as a new csc_array with sorted, distinct indices."""
    if not is_sparse(A):
        A = np.asarray(A)
    if len(A.shape) != 2:
        raise ValueError(f"expected a matrix, with 2 dimensions, but got shape {A.shape}")
    if max(A.shape) > MAX_ORDER:
        raise ValueError(f"the matrix is too large: shape {A.shape}, and the limit is {MAX_ORDER}")
    if isinstance(A, np.ndarray):
        copy = _values(A)
    elif A.format in ("csc", "csr", "bsr"):
        copy = _checked_compressed(A)
    elif A.format == "dia":
        copy = sp.dia_array((_values(A.data), A.offsets), shape=A.shape)
    elif A.format == "lil":
        if list(map(len, A.rows)) != list(map(len, A.data)) or len(A.rows) != A.shape[0]:
            raise ValueError("corrupt sparse matrix: rows and data differ in length")
        copy = _checked_compressed(A.tocsr())
    else:
        copy = _checked_coordinates(A.tocoo())
    result = sp.csc_array(copy)
    result.sum_duplicates()
    return result.astype(np.float64) if result.dtype.kind == "b" else result


def real_matrix(name: str, matrix: Any) -> Any:
    """checked_copy, for an argument of that name which must be real and finite."""
    try:
        result = checked_copy(matrix)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if result.dtype.kind == "c" or not np.isfinite(result.data).all():
        raise ValueError(f"{name} must be real and finite")
    return result


def real_array(name: str, given: Any) -> Any:
    """An argument of that name as an array of its own precision."""
    array = np.asarray(given)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return array


def real_vector(name: str, vector: Any) -> Floats:
    """An argument of that name as a contiguous float64 vector. It may be the argument itself."""
    array = real_array(name, vector)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return np.require(array, np.float64, ["C", "A"])


def one_for_each(name: str, numbers: Any, count: int, what: str) -> Floats:
    """A finite scalar or vector as a vector of that length."""
    vector = real_vector(name, np.full(count, numbers) if np.ndim(numbers) == 0 else numbers)
    if len(vector) != count:
        raise ValueError(
            f"{name} has the wrong length: {len(vector)}, for {count} {what}. It must be a scalar, "
            "or have one entry for each"
        )
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} must be finite, with no NaN or Inf")
    return vector


def canonical(K: Any) -> Any:
    """K as a real, square csc_array."""
    shape = K.shape if is_sparse(K) else np.shape(K)
    if len(shape) == 2 and shape[0] != shape[1]:
        raise ValueError(f"K must be square, but its shape is {shape}")
    result = checked_copy(K)
    if result.dtype.kind == "c":
        raise ValueError("K must be real: complex matrices are not supported")
    return result


def with_symmetric_pattern(K: Any) -> Any:
    """A clean CSC or CSR matrix, with zeros stored opposite its unpaired entries."""
    coo = checked_copy(K).tocoo()
    index = np.r_[coo.row, coo.col], np.r_[coo.col, coo.row]
    result = sp.csc_array((np.r_[coo.data, np.zeros(coo.nnz)], index), shape=K.shape)
    result.sum_duplicates()  # SciPy 1.13.0 leaves that to us
    return result


def rounding_level(K: Any) -> float:
    """The relative asymmetry that K's own precision explains."""
    dtype = np.dtype(getattr(K, "dtype", np.float64))
    if dtype.kind == "f" and dtype.itemsize < 8:
        return ROUNDED_ASYMMETRY_SINGLE
    return ROUNDED_ASYMMETRY


def right_hand_side(b: Any, n: int) -> Any:
    """b as a C-contiguous float64 or complex128 vector or matrix with n rows."""
    if is_sparse(b):
        b = checked_copy(b).toarray() if b.ndim == 2 else b.toarray()
    b = np.asarray(b)
    if b.dtype.kind not in "biufc":
        raise TypeError(f"b must hold numbers, not {b.dtype}")
    if b.ndim not in (1, 2):
        raise ValueError(f"b must be a vector or a matrix, but its shape is {b.shape}")
    if b.shape[0] != n:
        raise ValueError(f"b has the wrong length: its shape is {b.shape}, and K has {n} rows")
    return np.require(b, np.complex128 if b.dtype.kind == "c" else np.float64, ["C", "A"])


def finite_right_hand_side(b: Any, n: int) -> Any:
    """For a caller that computes with b before any solve could reject it."""
    b = right_hand_side(b, n)
    if not np.isfinite(b).all():
        raise NotFiniteRightHandSide
    return b


def real_columns(b: Any) -> Floats:
    """A view of right_hand_side's result as a real matrix; a complex column becomes two."""
    columns: Floats = (b[:, None] if b.ndim == 1 else b).view(np.float64)
    return columns


def unit_columns(n: int, columns: Integers) -> Floats:
    """These columns of the identity."""
    units = np.zeros((n, len(columns)))
    units[columns, np.arange(len(columns))] = 1
    return units
