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
    # A dense row has more entries than this. A shorter one delays about one pivot at most, at the
    # default threshold (benchmark: scaling).
    DENSE_LENGTH = 128
    DENSE_RATIO = 10  # ... and more than this many mean rows, so that a dense K has none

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


cdef inline off longest_sparse_row(Matrix K) noexcept nogil:
    return max(<off>DENSE_LENGTH, DENSE_RATIO * <off>K.nnz // max(K.n, 1))


cdef bint has_dense_rows(Matrix K) noexcept nogil:
    cdef off j, longest = longest_sparse_row(K)
    for j in range(K.n):
        if column_length(K, j) > longest:
            return True
    return False


cdef void shrink_dense_rows(Matrix K, double* scale, double* shrink) noexcept nogil:
    """Lower the scale of each dense row until its entries add up to about 1. shrink gets the
    factors, which are 1 for the other rows.

    Elimination sums a dense row's entries up the tree. Beside entries of size 1, those sums would
    fail the threshold test again and again, and each delayed column would stay to the root.
    """
    cdef off j, t, longest = longest_sparse_row(K)
    cdef double total
    cdef int exponent
    for j in range(K.n):
        shrink[j] = 1
        if column_length(K, j) > longest:
            total = 0
            for t in range(column_length(K, j)):
                total += fabs(K.values[K.start[j] + t]) * scale[column_rows(K, j)[t]]
            frexp(min(max(total * scale[j], 1), <double>K.n), &exponent)
            shrink[j] = max(ldexp(1, 1 - exponent), min(ldexp(1, -MAX_EXPONENT) / scale[j], 1))
    for j in range(K.n):
        scale[j] *= shrink[j]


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
