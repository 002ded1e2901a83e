"""Python's way to the compiled passes over a Numeric's tree of fronts."""

from blockldl._driver.numeric cimport Numeric
from blockldl._factors.complement cimport Complement, form_complement, sweep_seconds
from blockldl._factors.inverse cimport select_inverse, sum_recurrence_terms
from blockldl._factors.solve cimport solve, solve_workspace
from blockldl._factors.storage cimport Factors
from blockldl._matrix.products cimport MAX_VECTORS
from blockldl._matrix.storage cimport Csc
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport idx, off

import numpy as np


cdef Factors tree_of(Numeric numeric, rows):
    cdef Factors tree = numeric.factors.whole_tree()
    if tree is None or tree.n != rows:
        raise ValueError(f"these factors hold no tree of {rows} rows")
    return tree


def solve_in_part(Numeric numeric not None, int parts, b):
    """A sum of the Jobs of _factors/solve.pxd, with no refinement, for a few real columns."""
    cdef Factors tree = tree_of(numeric, len(b))
    cdef Pool pool = Pool.__new__(Pool)
    x = np.array(b, np.float64, order="C")
    if not (x.ndim == 2 and 0 < x.shape[1] <= MAX_VECTORS):
        raise ValueError(f"b must have 1 to {<int>MAX_VECTORS} columns")
    cdef idx k = x.shape[1]
    cdef double* values = <double*>data_of(x)
    cdef double* work = pool.reals(solve_workspace(tree, k))
    with nogil:
        solve(tree, parts, values, values, k, work, None)
    return x


def inverse_on(Numeric numeric not None, pattern):
    """The inverse's diagonal, and its entries on a sorted, symmetric CSC or CSR pattern. Those
    outside L's pattern are NaN."""
    cdef Factors tree = tree_of(numeric, pattern.shape[0])
    indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (pattern.indptr, pattern.indices))
    diagonal, entries = np.empty(tree.n), np.empty(len(indices))
    cdef Csc wanted = Csc(tree.n, <idx*>data_of(indptr), <idx*>data_of(indices), NULL)
    cdef Team team = numeric.team()
    try:
        select_inverse(tree, &wanted, <double*>data_of(entries), <double*>data_of(diagonal), team)
    finally:
        team.close()
    return diagonal, entries


def recurrence_terms(Numeric numeric not None, row_sizes):
    """What selected inversion rounds in each row of L. row_sizes bounds the inverse's rows."""
    cdef Factors tree = tree_of(numeric, len(row_sizes))
    cdef Pool pool = Pool.__new__(Pool)
    row_sizes, result = np.ascontiguousarray(row_sizes, np.float64), np.empty(tree.n)
    cdef const double* given = <double*>data_of(row_sizes)
    cdef double* terms = <double*>data_of(result)
    cdef double* size = pool.reals(tree.n)
    cdef double* work = pool.reals(solve_workspace(tree, 1))
    cdef double scale
    cdef off j
    with nogil:
        for j in range(tree.n):
            scale = tree.scale[tree.perm[j]] if tree.scale else 1
            size[j] = given[tree.perm[j]] / scale / scale
        sum_recurrence_terms(tree, size, terms, work)
    return result


def complement_of(Numeric numeric not None, border, weights):
    """The results of a Complement, for a clean csr_array with a row for each of K's."""
    n, columns = border.shape
    cdef Factors tree = tree_of(numeric, n)
    indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (border.indptr, border.indices))
    data, weights = (np.ascontiguousarray(a, np.float64) for a in (border.data, weights))
    product, mass, multipliers = np.zeros((columns, columns)), np.zeros(columns), np.zeros(n)
    cdef Csc rows = Csc(n, <idx*>data_of(indptr), <idx*>data_of(indices), <double*>data_of(data))
    cdef Complement result = Complement(<double*>data_of(product), <double*>data_of(mass),
                                        <double*>data_of(weights), <double*>data_of(multipliers))
    cdef Team team = new_team(1)
    try:
        form_complement(tree, &rows, columns, &result, team)
    finally:
        team.close()
    return (product + product.T) / 2, mass, multipliers


def seconds_of_complement(Numeric numeric not None, border):
    """What complement_of is expected to take."""
    indptr = np.ascontiguousarray(border.indptr, np.int32)
    cdef Csc rows = Csc(border.shape[0], <idx*>data_of(indptr), NULL, NULL)
    return sweep_seconds(tree_of(numeric, border.shape[0]), &rows, border.shape[1])
