"""The null vectors of L D L', by back substitution that follows only entries above the noise.

A zero pivot t has the null vector z = inverse(L') e_t. By its pattern z covers t's whole subtree,
but where a few rows depend on each other, all its other entries cancel. Stopping at those keeps
the work to the rows of L that belong to the dependency.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs

from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off

import numpy as np


@cython.final
cdef class Sweep:
    cdef const off* start  # of L's rows
    cdef const idx* columns
    cdef const double* values
    cdef const double* root_mass
    cdef const double* noise
    cdef double* z  # zero but in the rows that wait
    cdef char* is_waiting
    cdef idx* heap  # those rows, the last on top
    cdef idx waiting

    cdef void push(self, idx row) noexcept nogil:
        cdef idx at = self.waiting
        self.waiting += 1
        self.is_waiting[row] = True
        while at and self.heap[(at - 1) // 2] < row:
            self.heap[at] = self.heap[(at - 1) // 2]
            at = (at - 1) // 2
        self.heap[at] = row

    cdef idx pop(self) noexcept nogil:
        cdef idx top = self.heap[0], last = self.heap[self.waiting - 1], at = 0, child = 1
        self.waiting -= 1
        self.is_waiting[top] = False
        while child < self.waiting:
            child += child + 1 < self.waiting and self.heap[child + 1] > self.heap[child]
            if self.heap[child] < last:
                break
            self.heap[at] = self.heap[child]
            at, child = child, 2 * child + 1
        self.heap[at] = last
        return top

    cdef idx null_vector(self, idx pivot, idx* rows, double* entries) noexcept nogil:
        """Return the number of its entries."""
        cdef double entry, size = 0  # of z so far, with each row in units of its rounding errors
        cdef idx j, count = 0
        cdef off t
        self.z[pivot] = 1
        self.push(pivot)
        while self.waiting:
            j = self.pop()
            entry, self.z[j] = self.z[j], 0
            if count and fabs(entry) <= self.noise[j] * size:
                continue
            rows[count], entries[count] = j, entry
            count += 1
            size = max(size, fabs(entry) * self.root_mass[j])
            for t in range(self.start[j], self.start[j + 1]):
                if self.columns[t] != j:
                    if not self.is_waiting[self.columns[t]]:
                        self.push(self.columns[t])
                    self.z[self.columns[t]] -= self.values[t] * entry
        return count


def sweep_dependencies(by_rows, pivots, root_mass, noise):
    """The arrays of a CSC matrix, with a column for each pivot. by_rows is L as a csr_array.

    Entry j of z is left out if it is at most noise[j] times the largest |z| root_mass above it.
    """
    cdef idx n = by_rows.shape[0], column
    cdef Pool pool = Pool.__new__(Pool)
    cdef Sweep sweep = Sweep.__new__(Sweep)
    start, columns = by_rows.indptr.astype(np.int64), by_rows.indices.astype(np.int32)
    own_rows, ends = pivots.astype(np.int32), np.zeros(len(pivots) + 1, np.int64)
    rows, entries = np.empty(2 * n, np.int32), np.empty(2 * n)
    cdef const idx* pivot = <idx*>data_of(own_rows)
    cdef off* end = <off*>data_of(ends)
    sweep.start, sweep.columns = <off*>data_of(start), <idx*>data_of(columns)
    sweep.values, sweep.noise = <double*>data_of(by_rows.data), <double*>data_of(noise)
    sweep.root_mass, sweep.heap = <double*>data_of(root_mass), pool.indices(n)
    sweep.z, sweep.is_waiting = <double*>pool.cleared(n, sizeof(double)), <char*>pool.cleared(n, 1)
    for column in range(len(pivots)):
        PyErr_CheckSignals()
        if end[column] + n > len(rows):  # room for a full column
            rows, entries = np.resize(rows, 2 * len(rows)), np.resize(entries, 2 * len(rows))
        end[column + 1] = end[column] + sweep.null_vector(
            pivot[column], <idx*>data_of(rows) + end[column],
            <double*>data_of(entries) + end[column])
    return entries[:end[len(pivots)]].copy(), rows[:end[len(pivots)]].copy(), ends
