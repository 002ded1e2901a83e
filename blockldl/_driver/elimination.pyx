"""Further rows of L, as if they had stood last in the matrix that was factored."""

from blockldl._driver.numeric cimport Numeric
from blockldl._factors.solve cimport DIAGONAL, forward_sparse, solve, solve_workspace
from blockldl._factors.storage cimport Factors
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport off

import numpy as np


def eliminate(Numeric numeric not None, columns):
    """inverse(L) P' S v for each row v of columns, and that over D. Both go by the rows of L."""
    cdef Factors tree = numeric.factors.whole_tree()
    columns = np.ascontiguousarray(columns, np.float64)
    if tree is None or columns.shape[1:] != (tree.n,):
        raise ValueError(f"these factors hold no tree for the shape {columns.shape}")
    reduced, multipliers = np.empty_like(columns), np.empty_like(columns)
    cdef Pool pool = Pool.__new__(Pool)
    cdef const double* v = <double*>data_of(columns)
    cdef double* y = <double*>data_of(reduced)
    cdef double* z = <double*>data_of(multipliers)
    cdef double* work = pool.reals(solve_workspace(tree, 1))
    cdef off at, size = columns.size
    with nogil:
        for at from 0 <= at < size by tree.n:
            forward_sparse(tree, v + at, y + at, work)
            solve(tree, DIAGONAL, y + at, z + at, 1, work, None)
    return reduced, multipliers
