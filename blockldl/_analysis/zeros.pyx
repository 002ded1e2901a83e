"""All that an analysis knows of K's values: the zero diagonals, and the zeros in their rows.

So matrices with one pattern and equal Zeros have equal plans, and may share them.
"""

cimport cython
from libc.string cimport memcmp


cdef inline bint is_zero(Pattern K, const double* values, idx j) noexcept:
    return K.diagonal[j] == K.nnz or values[K.diagonal[j]] == 0


@cython.final
@cython.no_gc
cdef class Zeros:
    cdef bint has_diagonal_of(self, Pattern K, const double* values) noexcept:
        cdef bint differs = False
        cdef idx j
        for j in range(K.n):
            differs |= is_zero(K, values, j) ^ self.diagonal[j]
        return not differs

    cdef bint equals(self, Zeros other, Pattern K) noexcept:
        if memcmp(self.diagonal, other.diagonal, K.n):
            return False
        if self.stored and other.stored:
            return memcmp(self.stored, other.stored, K.nnz) == 0
        return self.stored == other.stored

    cdef bint covers(self, Zeros other, Pattern K) noexcept:
        """Whether other has no zero that is not one here."""
        cdef idx t
        for t in range(K.n):
            if other.diagonal[t] > self.diagonal[t]:
                return False
        if other.stored:
            for t in range(K.nnz):
                if other.stored[t] and not (self.stored and self.stored[t]):
                    return False
        return True


cdef Zeros new_zeros(idx n):
    cdef Zeros zeros = Zeros.__new__(Zeros)
    zeros.pool = Pool.__new__(Pool)
    zeros.diagonal = <char*>zeros.pool.cleared(n, 1)
    return zeros


cdef Zeros find_zeros(Pattern K, const double* values):
    cdef Zeros zeros = new_zeros(K.n)
    cdef idx j, t, count
    for j in range(K.n):
        if not is_zero(K, values, j):
            continue
        zeros.diagonal[j], count = True, 0
        zeros.count += 1
        for t in range(K.start[j], K.start[j + 1]):
            count += values[t] == 0
        if count > (K.diagonal[j] != K.nnz):
            if not zeros.stored:
                zeros.stored = <char*>zeros.pool.cleared(K.nnz, 1)
            for t in range(K.start[j], K.start[j + 1]):
                zeros.stored[t] = values[t] == 0 and t != K.diagonal[j]
    return zeros
