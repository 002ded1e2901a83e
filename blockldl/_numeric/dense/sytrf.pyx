"""LAPACK's Bunch-Kaufman factorization of a square front."""

from blockldl._kernels.blas cimport LARGEST_SYTRF, sytrf
from blockldl._runtime.types cimport idx, off


cdef bint factor_sytrf(Front* front) noexcept nogil:
    """Leaves a unit triangle, with the interchanges applied to it and to front.rows."""
    cdef idx interchange[LARGEST_SYTRF]
    cdef idx j = 0, other, n = front.width
    if n and not sytrf(n, front.values, front.e, interchange):
        return False
    while j < n:
        other = abs(interchange[j]) - 1  # LAPACK counts from 1, and negates both entries of a pair
        j += interchange[j] < 0  # a 2x2 pivot exchanged its second row
        front.rows[j], front.rows[other] = front.rows[other], front.rows[j]
        j += 1
    for j in range(n):
        front.d[j] = front.values[j + <off>j * n]
    return True
