"""Symmetric max-norm equilibration (Ruiz), in powers of two so that scaling rounds nothing."""

from libc.math cimport fabs, frexp, ldexp

from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport idx, off

cdef enum:
    MAX_PASSES = 12  # each halves the exponents that are still off


cdef int equilibrate(Matrix K, const double* floor, double* scale, double* work,
                     Team team) except -1 nogil:
    """Improve scale until the largest entry in each row of S K S is between 1/4 and 4.

    floor, if not NULL, counts as a diagonal: it keeps a row of rounding errors small. Without a
    team it cannot be interrupted.
    """
    cdef double largest, highest = ldexp(1, MAX_EXPONENT)
    cdef const idx* rows
    cdef const double* values
    cdef idx j, t
    cdef int exponent
    cdef bint changed
    for _ in range(MAX_PASSES):
        changed = False
        for j in range(K.n):
            rows, values = column_rows(K, j), K.values + K.start[j]
            largest = floor[j] * scale[j] if floor else 0
            for t in range(column_length(K, j)):
                largest = max(largest, fabs(values[t]) * scale[rows[t]])
            largest *= scale[j]
            work[j] = scale[j]
            if largest >= 4 or 0 < largest <= 0.25:
                frexp(min(largest, 1e300), &exponent)
                work[j] = min(max(ldexp(scale[j], -(exponent >> 1)), 1 / highest), highest)
                changed = True
        if team is not None:
            between_passes(team)
        if not changed:
            break
        for j in range(K.n):
            scale[j] = work[j]
    return 0


cdef const double* balance_of(Matrix K) except NULL:
    """The equilibrating scale of K's present values. The GIL lets only one thread compute it."""
    cdef idx j
    if not K.balanced:
        if not K.balance:
            K.balance = K.pool.reals(2 * <off>K.n)
        for j in range(K.n):
            K.balance[j] = 1
        equilibrate(K, NULL, K.balance, K.balance + K.n, None)
        K.balanced = True
    return K.balance
