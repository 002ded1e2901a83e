"""Symmetric scalings, in powers of two so that they round nothing."""

from libc.math cimport fabs, frexp, ldexp, log2, round
from libc.string cimport memcpy

from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.ranges cimport MOST_RANGES, run_in_ranges
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport idx, off

cdef enum:
    MAX_PASSES = 12  # each halves the exponents that are still off
    MAX_BALANCING_STEPS = 50  # what is left then varies slowly from row to row, and is harmless

# The mean squared error of a row's exponent, far below its rounding.
cdef double BALANCED_ENOUGH = 0.01


cdef struct Equilibration:
    void* matrix
    const double* floor
    const double* scale
    double* improved
    bint changed[MOST_RANGES]


cdef bint improve_rows(Matrix K, Equilibration* job, off first, off last) noexcept nogil:
    """Return whether any of their scales has changed."""
    cdef double largest, highest = ldexp(1, MAX_EXPONENT)
    cdef const double* scale = job.scale
    cdef const idx* rows
    cdef const double* values
    cdef off j, t
    cdef int exponent
    cdef bint changed = False
    for j in range(first, last):
        rows, values = column_rows(K, j), K.values + K.start[j]
        largest = job.floor[j] * scale[j] if job.floor else 0
        for t in range(column_length(K, j)):
            largest = max(largest, fabs(values[t]) * scale[rows[t]])
        largest *= scale[j]  # of row j of S K S
        job.improved[j] = scale[j]
        if largest >= 4 or 0 < largest <= 0.25:
            # Divide by its square root, to a power of two.
            frexp(min(largest, 1e300), &exponent)
            job.improved[j] = min(max(ldexp(scale[j], -(exponent >> 1)), 1 / highest), highest)
            changed = True
    return changed


cdef void improve_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Equilibration* job = <Equilibration*>context
    job.changed[part] = improve_rows(<Matrix>job.matrix, job, first, last)


cdef int equilibrate(Matrix K, const double* floor, double* scale, double* work,
                     Team team) except -1 nogil:
    """Improve scale until the largest entry in each row of S K S is between 1/4 and 4 (Ruiz).

    floor, if not NULL, counts as a diagonal: it keeps a row of rounding errors small. Without a
    team it cannot be interrupted.
    """
    cdef Equilibration job
    cdef idx part, parts
    cdef bint changed
    job.matrix, job.floor, job.scale, job.improved = <void*>K, floor, scale, work
    for _ in range(MAX_PASSES):
        parts, changed = run_in_ranges(improve_range, &job, K.n, team), False
        if team is not None:
            between_passes(team)
            team.check()
        for part in range(parts):
            changed |= job.changed[part]
        if not changed:
            break
        memcpy(scale, work, K.n * sizeof(double))
    return 0


cdef double sum_exponents(Matrix K, const double* exponent, double* sums) noexcept nogil:
    """sums[j] adds exponent[i] + exponent[j] over row j's nonzeros. Return exponent' sums."""
    cdef double product = 0
    cdef idx j, t
    for j in range(K.n):
        sums[j] = 0
        for t in range(column_length(K, j)):
            if K.values[K.start[j] + t] != 0:
                sums[j] += exponent[column_rows(K, j)[t]] + exponent[j]
        product += exponent[j] * sums[j]
    return product


cdef int balance(Matrix K, double* scale, Team team) except -1:
    """The scale that brings the logarithms of K's nonzeros closest to 0 (Curtis and Reid).

    Many scales equilibrate a KKT matrix, and equilibrate() stops at the one nearest its start. This
    one gives the same S K S however the rows of K were scaled before. The normal equations of the
    least-squares problem are solved by conjugate gradients, preconditioned by the rows' lengths.
    """
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* exponent = <double*>pool.cleared(K.n, sizeof(double))
    cdef double* direction = <double*>pool.cleared(K.n, sizeof(double))
    cdef double* residual = <double*>pool.cleared(K.n, sizeof(double))
    cdef double* length = pool.ones(K.n)
    cdef double* image = pool.reals(K.n)
    cdef double step, size, previous = 1
    cdef idx j, t
    with nogil:
        for j in range(K.n):
            for t in range(K.start[j], K.start[j + 1]):
                if K.values[t] != 0:
                    # Minimize sum (log2 |K[i, j]| + exponent[i] + exponent[j])**2.
                    residual[j] -= log2(fabs(K.values[t]))
                    length[j] += 1
        for _ in range(MAX_BALANCING_STEPS):
            size = 0
            for j in range(K.n):
                size += residual[j] * residual[j] / length[j]  # r' inverse(M) r
            if size <= BALANCED_ENOUGH * K.n:
                break
            for j in range(K.n):
                direction[j] = residual[j] / length[j] + size / previous * direction[j]
            step, previous = size / sum_exponents(K, direction, image), size
            for j in range(K.n):
                exponent[j] += step * direction[j]
                residual[j] -= step * image[j]
            between_passes(team)
        for j in range(K.n):
            scale[j] = ldexp(1, <int>round(min(max(exponent[j], -MAX_EXPONENT), MAX_EXPONENT)))
    return 0
