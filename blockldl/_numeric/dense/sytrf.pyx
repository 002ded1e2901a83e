"""LAPACK's Bunch-Kaufman factorization of a square front."""

from scipy.linalg.cython_lapack cimport dsyconv, dsytrf

from blockldl._runtime.types cimport blas_int, idx, off


cdef bint factor_sytrf(Front* front) noexcept nogil:
    """Leaves a unit triangle, with the interchanges applied to it and to front.rows.

    False at a zero or NaN column, after which sytrf's output is no factorization.
    """
    cdef blas_int n = front.width, size = n * SYTRF_PANEL, info
    cdef blas_int interchange[LARGEST_SYTRF]
    cdef double work[LARGEST_SYTRF * SYTRF_PANEL]
    cdef idx j = 0, other
    if n == 0:
        return True
    dsytrf("L", &n, front.values, &n, interchange, work, &size, &info)
    if info != 0:
        return False
    dsyconv("L", "C", &n, front.values, &n, interchange, front.e, &info)
    while j < n:
        other = abs(interchange[j]) - 1
        j += interchange[j] < 0  # a 2x2 pivot exchanged its second row
        front.rows[j], front.rows[other] = front.rows[other], front.rows[j]
        j += 1
    for j in range(n):
        front.d[j] = front.values[j + <off>j * n]
    return info == 0
