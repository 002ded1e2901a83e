from blockldl._matrix.storage cimport Csc, Matrix, Pattern
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx

cdef enum:
    ANY_ASYMMETRY = 2  # for a matrix that was accepted once: a gap is at most twice the entries


cdef struct Reading:
    int triangle  # 0 for a full matrix, 1 to read the lower half, -1 the upper
    double asymmetry  # the most that is accepted, as symmetry.pyx measures it; 0 for rounding
    bint needs_mirrors  # reject a pattern that is not symmetric, rather than pad it
    bint within_known  # the known pattern is a plan's: K must lie within it


# CSC or CSR arrays of consistent lengths. Their contents are still unchecked.
cdef class Arrays:
    cdef Csc csc
    cdef bint by_rows
    cdef object indptr, indices, data


cdef class Loaded:
    cdef Pattern pattern
    cdef const double* values  # checked and symmetric
    cdef const double* unsymmetric  # the rows of K as given, or NULL if they equal values
    cdef object source  # owns the values that were checked
    cdef object owners  # of any others
    cdef double asymmetry
    cdef bint is_in_place  # pattern has the user's own indices, so .data needs no rearranging
    cdef Matrix scratch  # if not None it owns values, which nobody else sees
    cdef object layout  # the Layout of the user's .data, if it has been noted
    cdef object unshifted  # the diagonal before the user's shift; None without one
    cdef idx hidden  # rows, as in low_rank.py

    cdef bint has_values_of(self, Matrix K) noexcept
    cdef int fill(self, Matrix K, Team team) except -1
    cdef Matrix to_matrix(self, Team team)


cdef Arrays wrap(idx n, indptr, indices, data, bint by_rows)
cdef Arrays arrays_of(K)
cdef bint is_plain(array, char kind, int size) noexcept
cdef Loaded check_values(Pattern pattern, const double* values, given, bint by_rows,
                         Reading reading, Team team)
cdef Loaded load(object K, Reading reading, Pattern known, Team team)


cdef inline double least_flops(double rows, double entries) noexcept:
    """Checking and factoring K takes as long as so many, even with no fill (benchmark: threads)."""
    return 500 * rows + 40 * entries
