"""LAPACK's Bunch-Kaufman factorization of a square front."""

from scipy.linalg.cython_lapack cimport dsyconv, dsytrf

from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport blas_int

from blockldl._runtime.limits import blas_threads

cdef enum:
    WORTH_BLAS_THREADS = 700  # rows


cdef off sytrf_workspace(idx n) noexcept nogil:
    """Doubles: n for the interchanges, then what sytrf calls optimal."""
    cdef blas_int order = max(n, 1), query = -1, info, interchange
    cdef double optimal = 0, unused = 0
    dsytrf("L", &order, &unused, &order, &interchange, &optimal, &query, &info)
    return n + <off>optimal


cdef void lend_threads(int count) noexcept with gil:
    blas_threads.lend(count)


cdef void factor_sytrf(Front* front, double* workspace, Crew* crew) noexcept nogil:
    """Leaves a unit triangle, with the interchanges applied to it and to front.rows."""
    cdef blas_int n = front.width, size = <blas_int>(sytrf_workspace(n) - n), info
    cdef blas_int* interchange = <blas_int*>workspace
    cdef bint threaded = (crew.may_split and n >= WORTH_BLAS_THREADS
                          and (<Team>crew.team).size > 1)
    cdef idx j = 0, other
    if n == 0:
        return
    if threaded:
        lend_threads((<Team>crew.team).size)
    dsytrf("L", &n, front.values, &n, interchange, workspace + n, &size, &info)
    if threaded:
        lend_threads(1)
    dsyconv("L", "C", &n, front.values, &n, interchange, front.e, &info)
    while j < n:
        other = abs(interchange[j]) - 1
        j += interchange[j] < 0  # a 2x2 pivot exchanged its second row
        front.rows[j], front.rows[other] = front.rows[other], front.rows[j]
        j += 1
    for j in range(n):
        front.d[j] = front.values[j + <off>j * n]
