"""Python's way to the compiled passes over a Solver's tree of fronts."""

cimport cython
from libc.math cimport sqrt

from blockldl._driver.solver cimport Solver
from blockldl._factors.complement cimport Complement, form_complement, sweep_seconds
from blockldl._factors.inverse cimport select_inverse, sum_recurrence_terms
from blockldl._factors.solve cimport back_substitute, solve_workspace
from blockldl._factors.storage cimport Factors
from blockldl._matrix.storage cimport Csc
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.types cimport idx, off

import numpy as np


cdef Factors tree_of(Factorization factors, rows):
    cdef Factors tree = factors.whole_tree()
    if tree is None or tree.n != rows:
        raise RuntimeError("another thread has refactored this Factor meanwhile")
    return tree


@cython.critical_section
def inverse_on(Solver solver not None, pattern):
    """The inverse's diagonal, and its entries on a sorted, symmetric CSC or CSR pattern. Those
    outside L's pattern are NaN."""
    cdef Team team = new_team(solver.setup.settings.threads)
    cdef idx n = pattern.shape[0]
    indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (pattern.indptr, pattern.indices))
    diagonal, entries = np.empty(n), np.empty(len(indices))
    cdef Csc wanted = Csc(n, <idx*>data_of(indptr), <idx*>data_of(indices), NULL)
    cdef Factorization factors = solver.begin_reading()
    try:
        select_inverse(tree_of(factors, n), &wanted, <double*>data_of(entries),
                       <double*>data_of(diagonal), team)
    finally:
        solver.end_reading()
        team.close()
    return diagonal, entries


@cython.critical_section
def recurrence_errors(Solver solver not None, row_sizes, draws):
    """Samples of what the rounding in selected inversion adds up to in each row, over sqrt(eps).

    row_sizes bounds the inverse's rows, and draws has a column of random numbers for each sample.
    """
    cdef Factorization factors = solver.begin_reading()
    try:
        return sample_errors(tree_of(factors, len(row_sizes)), row_sizes, draws)
    finally:
        solver.end_reading()


cdef object sample_errors(Factors tree, row_sizes, draws):
    cdef Pool pool = Pool.__new__(Pool)
    row_sizes, samples = np.ascontiguousarray(row_sizes, np.float64), np.array(draws, np.float64)
    cdef idx c, k = samples.reshape(tree.n, samples.shape[1]).shape[1]
    cdef const double* given = <double*>data_of(row_sizes)
    cdef double* values = <double*>data_of(samples)
    cdef double* size = pool.reals(tree.n)
    cdef double* terms = pool.reals(tree.n)
    cdef double* work = pool.reals(solve_workspace(tree, max(k, 1)))
    cdef double scale
    cdef off j
    with nogil:
        for j in range(tree.n):
            scale = tree.scale[tree.perm[j]] if tree.scale else 1
            size[j] = given[tree.perm[j]] / scale / scale
        sum_recurrence_terms(tree, size, terms, work)
        for j in range(tree.n):
            for c in range(k):
                work[j * k + c] = values[j * k + c] * sqrt(terms[j])
        back_substitute(tree, work, values, k)
    return samples


@cython.critical_section
def complement_of(Solver solver not None, border, weights):
    """The three results of a Complement, for a clean csr_array with a row for each of K's."""
    cdef Team team = new_team(1)
    n, columns = border.shape
    indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (border.indptr, border.indices))
    data, weights = (np.ascontiguousarray(a, np.float64) for a in (border.data, weights))
    product, mass, multipliers = np.zeros((columns, columns)), np.zeros(columns), np.zeros(n)
    cdef Csc rows = Csc(n, <idx*>data_of(indptr), <idx*>data_of(indices), <double*>data_of(data))
    cdef Complement result = Complement(<double*>data_of(product), <double*>data_of(mass),
                                        <double*>data_of(weights), <double*>data_of(multipliers))
    cdef Factorization factors = solver.begin_reading()
    try:
        form_complement(tree_of(factors, n), &rows, columns, &result, team)
    finally:
        solver.end_reading()
        team.close()
    return (product + product.T) / 2, mass, multipliers


@cython.critical_section
def seconds_of_complement(Solver solver not None, border):
    """What complement_of is expected to take."""
    indptr = np.ascontiguousarray(border.indptr, np.int32)
    cdef Csc rows = Csc(border.shape[0], <idx*>data_of(indptr), NULL, NULL)
    cdef Factorization factors = solver.begin_reading()
    try:
        return sweep_seconds(tree_of(factors, border.shape[0]), &rows, border.shape[1])
    finally:
        solver.end_reading()
