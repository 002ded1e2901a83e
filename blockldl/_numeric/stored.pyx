"""The factorization of an unpickled factor: explicit L and D, which it can only solve with."""

cimport cython
from libc.string cimport memcpy

from blockldl._factors.storage cimport Factors, new_factors
from blockldl._numeric.factorization cimport SOUND, DirectFactorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off

import numpy as np


@cython.final
cdef class Stored(DirectFactorization):
    cdef dict stored_statistics
    cdef bint stable
    cdef object original  # the Explicit, if solve() has changed the columns of its zero pivots

    cdef bint is_stable(self) except -1:
        return self.stable

    cdef Factors whole_tree(self):
        return None  # its zeros are gone

    def explicit(self):
        return self.original or self.factors.explicit()

    def statistics(self):
        return {**self.stored_statistics, "nbytes": self.pool.bytes + self.factors.pool.bytes}


cdef Factorization new_stored(object factors, dict statistics, bint stable, Team team):
    """factors is an Explicit that blockldl._api.pickling has validated."""
    indptr, indices = np.array(factors.L.indptr, np.int64), np.array(factors.L.indices, np.int32)
    data, perm = factors.L.data, np.array(factors.perm, np.int32)
    cdef const off* start = <off*>data_of(indptr)
    cdef const idx* rows = <idx*>data_of(indices)
    cdef const double* values = <double*>data_of(data)
    cdef idx j, n = len(perm)
    cdef off t, count = 0
    cdef Stored stored = Stored.__new__(Stored)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Factors own = new_factors(n, 0, True)
    own.perm, own.scale, own.d = pool.indices(n), pool.reals(n), pool.reals(n)
    own.simplicial, own.simplicial_start = n, pool.offsets(n + 1)
    own.simplicial_rows, own.simplicial_values = pool.indices(start[n]), pool.reals(start[n])
    own.group_count, own.group_start = 1, pool.filled(2, n)
    own.simplicial_start[0] = own.group_start[0] = 0
    memcpy(own.perm, data_of(perm), n * sizeof(idx))
    memcpy(own.scale, data_of(factors.scale), n * sizeof(double))
    memcpy(own.d, data_of(factors.d), n * sizeof(double))
    memcpy(own.e, data_of(factors.e), n * sizeof(double))
    for j in range(n):
        for t in range(start[j], start[j + 1]):
            if rows[t] > j:
                own.simplicial_rows[count], own.simplicial_values[count] = rows[t], values[t]
                count += 1
        own.simplicial_start[j + 1] = count
    stored.pool, stored.factors, stored.n = pool, own, n
    own.isolate_zero_pivots()
    if stored.finish(0, team) != SOUND:
        raise ValueError("the pickled factor is corrupt: D cannot be inverted")
    if own.zero:
        stored.original = factors
    stored.stored_statistics, stored.stable = statistics, stable
    return stored
