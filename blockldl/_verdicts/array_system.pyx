"""A System whose arithmetic is written in Python, on NumPy arrays with a column for each vector."""

from libc.string cimport memcpy

from blockldl._matrix.products cimport Residual
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.tolerances cimport CONTRACTION
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.columns cimport solve_columns
from blockldl._verdicts.contraction cimport contracts
from blockldl._verdicts.null_vectors cimport has_null_vectors
from blockldl._verdicts.refine cimport Aim, goal_for
from blockldl._verdicts.system cimport System

import numpy as np


cdef object array_of(const double* values, off rows, off columns):
    """A copy, since a traceback can outlive the workspace."""
    array = np.empty((rows, columns))
    memcpy(data_of(array), values, rows * columns * sizeof(double))
    return array


cdef int store(array, void* target, off count, dtype=np.float64) except -1:
    array = np.ascontiguousarray(array, dtype)
    if array.size != count:
        raise ValueError(f"a system returned {array.size} numbers in place of {count}")
    memcpy(target, data_of(array), array.nbytes)
    return 0


cdef class ArraySystem(System):
    """array_system.pyi lists what a subclass defines. The verdicts run on the caller's thread
    alone, so that every process makes the same calls in the same order."""

    def __init__(self, idx rows, off first_row, idx zero, double margin, off entries):
        self.n, self.first_row, self.zero, self.redundant = rows, first_row, zero, zero
        self.margin, self.entries = margin, entries

    def contracts(self):
        return contracts(self, CONTRACTION, Pool.__new__(Pool), new_team(1))

    def has_null_vectors(self):
        return has_null_vectors(self, new_team(1))

    def solve_columns(self, b, int steps, double tolerance):
        return solve_columns(self, b, None, Aim(steps, goal_for(tolerance), precise=False),
                             new_team(1), tolerance)

    cdef int solve(self, const double* b, double* x, idx k, double* work,
                   Team team) except -1 nogil:
        with gil:
            return store(self.apply_inverse(array_of(b, self.n, k)), x, <off>self.n * k)

    cdef int residual(self, Residual* job, Team team) except -1 nogil:
        job.rough = False
        with gil:
            b = array_of(job.b, self.n, job.k)
            product, terms = self.apply_matrix(array_of(job.x, self.n, job.k))
            store(b - product, job.result, b.size)
            return store(abs(b) + terms, job.bound, b.size)

    cdef int row_maxima(self, double* largest, double* diagonal) except -1 nogil:
        with gil:
            maxima, magnitudes = self.row_sizes()
            store(maxima, largest, self.n)
            return store(magnitudes, diagonal, self.n)

    cdef double entry_range(self) except -1 nogil:
        with gil:
            return self.range_of_entries()

    cdef int uncertainties(self, double* size) except -1 nogil:
        with gil:
            return store(self.masses() * np.finfo(float).eps, size, self.n)

    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil:
        with gil:
            own_rows, own_depths = self.redundancies()
            count = min(len(own_rows), self.zero)
            store(own_rows, rows, count, np.int32)
            store(own_depths, depths, count, np.int32)
            return count

    cdef int agree_on_largest(self, double* values, idx count) except -1 nogil:
        with gil:
            return store(self.largest(array_of(values, count, 1)), values, count)
