from blockldl._matrix.storage cimport Pattern
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off


cdef class Zeros:
    cdef Pool pool
    cdef idx count
    cdef char* diagonal  # by row: whether its diagonal is zero
    cdef char* stored  # by offset: the zeros that such rows store off the diagonal; NULL if none
    cdef Zeros regularized  # the same, with tiny diagonals as zeros too; None if there are none

    cdef bint is_within(self, idx most, Pattern K, const double* values) noexcept
    cdef bint equals(self, Zeros other, Pattern K) noexcept
    cdef bint has_plans_of(self, Zeros other, Pattern K) noexcept
    cdef bint covers(self, Zeros other, Pattern K) noexcept


cdef Zeros find_zeros(Pattern K, const double* values)
cdef Zeros new_zeros(idx n)


cdef inline bint is_entry(Pattern K, Zeros zeros, idx row, idx t) noexcept nogil:
    """Whether entry t of a row with a zero diagonal is nonzero."""
    return (K.start[row] + t != K.diagonal[row]
            and not (zeros.stored and zeros.stored[K.start[row] + t]))
