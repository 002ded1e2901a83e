"""SciPy's own functions, and the matrices that they may be given.

They are taken from the module that defines them, which a patch leaves alone.
"""

import copy
import functools
import sys
from typing import Any

import numpy as np
import scipy.sparse.linalg

from blockldl._matrix.convert import checked_copy
from blockldl._matrix.screen import are_indices_clean

HOME = sys.modules[scipy.sparse.linalg.use_solver.__module__]
spsolve, factorized, splu = HOME.spsolve, HOME.factorized, HOME.splu


@functools.cache
def floating(*dtypes: Any) -> Any:
    """The narrowest of SuperLU's types that holds them all."""
    for candidate in "fdFD":
        if all(np.can_cast(dtype, candidate) for dtype in dtypes):
            return np.dtype(candidate)
    raise TypeError(f"data type {np.result_type(*dtypes)} is not supported")


def with_values(A: Any, values: Any) -> Any:
    """It shares A's indices. SciPy's constructors would take ten times as long."""
    other = copy.copy(A)
    other.data = values
    return other


def tidy(A: Any) -> Any:
    """A, or a copy, with checked and sorted indices: SciPy trusts them, and sorts in place."""
    is_clean = are_indices_clean(A)
    if is_clean:
        A.has_canonical_format = True  # as SciPy would note, after a pass of its own
        return A
    if is_clean is None or A.dtype.kind not in "fc":
        return type(A)(checked_copy(A).astype(floating(A.dtype), copy=False))
    other = with_values(A, A.data.copy())
    other.indptr, other.indices = A.indptr.copy(), A.indices.copy()
    other.has_canonical_format = other.has_sorted_indices = False
    other.sum_duplicates()
    return other
