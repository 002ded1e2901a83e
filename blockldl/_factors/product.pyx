"""Products with L and L', for k vectors interleaved row by row.

Both read L in the order in which it is stored. local has room for the rows of the tallest front.
"""

from libc.string cimport memcpy

from blockldl._factors.front cimport Front, gather, scatter
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.types cimport MAX_INDEX

cdef enum:
    STRIP = 16  # pivots in one product with the rows below them (benchmark: draws)


cdef void front_by_lower(Front* front, const double* x, idx k, double* local) noexcept nogil:
    """x starts at the front's first pivot."""
    cdef const double* l = front.values
    cdef off j, first = 0, last, ld = front.height
    if k == 1:
        for j in range(front.width):
            kernels.axpy(ld - j - 1, x[j], l + j + 1 + j * ld, local + j + 1)
        return
    while first < front.width:
        last = min(first + STRIP, <off>front.width)
        for j in range(first + 1, last):  # the strip's own triangle
            kernels.combine(k, j - first, 1, x + first * k, k, l + j + first * ld, ld,
                            local + j * k)
        kernels.multiply(k, ld - last, last - first, 1, x + first * k, k, l + last + first * ld, ld,
                         1, local + last * k, k)
        first = last


cdef void front_by_upper(Front* front, idx k, double* local) noexcept nogil:
    cdef const double* l = front.values
    cdef off j, first = 0, last, ld = front.height
    cdef double sums[2]
    if k == 1:
        for j in range(front.width):
            kernels.dot_and_bound(ld - j - 1, l + j + 1 + j * ld, local + j + 1, sums)
            local[j] += sums[0]
        return
    while first < front.width:
        last = min(first + STRIP, <off>front.width)
        for j in range(first, last - 1):  # the strip's own triangle
            kernels.combine(k, last - j - 1, 1, local + (j + 1) * k, k, l + j + 1 + j * ld, 1,
                            local + j * k)
        kernels.multiply(k, last - first, ld - last, 1, local + last * k, k,
                         l + last + first * ld, 1, ld, local + first * k, k)
        first = last


cdef void multiply_by_lower(Factors factors, const double* x, double* y, idx k,
                            double* local) noexcept nogil:
    """y = L x, in another array."""
    cdef const off* start = factors.simplicial_start
    cdef const idx* rows = factors.simplicial_rows
    cdef const double* l = factors.simplicial_values
    cdef Front* front
    cdef double known
    cdef off f, j, t
    memcpy(y, x, <off>factors.n * k * sizeof(double))
    for j in range(factors.simplicial):
        if k == 1:
            known = x[j]
            for t in range(start[j], start[j + 1]):
                y[rows[t]] += l[t] * known
        else:
            for t in range(start[j], start[j + 1]):
                kernels.axpy(k, l[t], x + j * k, y + <off>rows[t] * k)
    for f in range(factors.front_count):
        front = &factors.fronts[f]
        if front.width:
            gather(front, y, k, k, MAX_INDEX, local)
            front_by_lower(front, x + <off>front.rows[0] * k, k, local)
            scatter(front, local, k, k, MAX_INDEX, NULL, y, NULL)


cdef void multiply_by_upper(Factors factors, double* y, idx k, double* local) noexcept nogil:
    """y = L' y, in place: a row reads only later ones, which have not changed yet."""
    cdef const off* start = factors.simplicial_start
    cdef const idx* rows = factors.simplicial_rows
    cdef const double* l = factors.simplicial_values
    cdef Front* front
    cdef double total
    cdef off f, j, t
    for j in range(factors.simplicial):
        if k == 1:
            total = y[j]
            for t in range(start[j], start[j + 1]):
                total += l[t] * y[rows[t]]
            y[j] = total
        else:
            for t in range(start[j], start[j + 1]):
                kernels.axpy(k, l[t], y + <off>rows[t] * k, y + j * k)
    for f in range(factors.front_count):
        front = &factors.fronts[f]
        if front.width:
            gather(front, y, k, k, MAX_INDEX, local)
            front_by_upper(front, k, local)
            memcpy(y + <off>front.rows[0] * k, local, <off>front.width * k * sizeof(double))


cdef void unscale_rows(Factors factors, const double* source, double* target, off k,
                       bint back) noexcept nogil:
    """target = P' inverse(S) source, or if back, inverse(S) P source."""
    cdef const idx* perm = factors.perm
    cdef double factor
    cdef off j, c, target_row, source_row
    for j in range(factors.n):
        factor = 1 / factors.scale[perm[j]] if factors.scale else 1
        target_row, source_row = (perm[j] if back else j), (j if back else perm[j])
        for c in range(k):
            target[target_row * k + c] = source[source_row * k + c] * factor
