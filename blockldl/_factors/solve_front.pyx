"""One front's part of a triangular solve, for k vectors interleaved row by row.

Its rows are gathered into local, which has room for them.
"""

from libc.string cimport memcpy

from blockldl._factors.front cimport gather, scatter
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.types cimport MAX_INDEX, off

cdef enum:
    # Pivots that are solved for one by one; the rest is products (benchmark: many_columns).
    STRIP = 8
    PANEL = 64  # pivots in one product with the rows below (benchmark: many_columns)
    # Vectors from which products win. Fewer take turns on the front while it is in cache
    # (benchmark: many_columns).
    MANY_VECTORS = 4


cdef void forward_many(Front* front, idx k, double* local) noexcept nogil:
    """Forward substitution in one front, for k vectors: a strip at a time, within panels."""
    cdef const double* l = front.values
    cdef off j, first, last, panel = 0, end, ld = front.height
    while panel < front.width:
        first, end = panel, min(panel + PANEL, <off>front.width)
        while first < end:
            last = min(first + STRIP, end)
            # The strip loses what the panel's earlier strips give it, then solves its own triangle.
            kernels.multiply(k, last - first, first - panel, -1, local + panel * k, k,
                             l + first + panel * ld, ld, 1, local + first * k, k)
            for j in range(first + 1, last):
                kernels.combine(k, j - first, -1, local + first * k, k, l + j + first * ld, ld,
                                local + j * k)
            first = last
        # All rows below the panel lose its share.
        kernels.multiply(k, ld - end, end - panel, -1, local + panel * k, k,
                         l + end + panel * ld, ld, 1, local + end * k, k)
        panel = end


cdef void backward_many(Front* front, idx k, double* local) noexcept nogil:
    """Back substitution likewise: a strip loses the share of all rows below it, then its own."""
    cdef const double* l = front.values
    cdef off j, first, last = front.width, ld = front.height
    while last > 0:
        first = max(last - STRIP, 0)
        kernels.multiply(k, last - first, ld - last, -1, local + last * k, k,
                         l + last + first * ld, 1, ld, local + first * k, k)
        for j in range(last - 2, first - 1, -1):
            kernels.combine(k, last - j - 1, -1, local + (j + 1) * k, k, l + j + 1 + j * ld, 1,
                            local + j * k)
        last = first


cdef void forward_front(Front* front, double* y, idx k, double* local, idx end, const idx* slot,
                        double* outside) noexcept nogil:
    """What it takes from the rows from end on is summed in outside, at their slot."""
    cdef idx c
    if k >= MANY_VECTORS:
        gather(front, y, k, k, end, local)
        forward_many(front, k, local)
        scatter(front, local, k, k, end, slot, y, outside)
        return
    for c in range(k):
        gather(front, y + c, k, 1, end, local)
        kernels.forward(front.height, front.width, front.values, front.height, local)
        scatter(front, local, k, 1, end, slot, y + c, outside + c if outside else NULL)


cdef void backward_front(Front* front, double* y, idx k, double* local) noexcept nogil:
    cdef double* own = y + <off>front.rows[0] * k
    cdef off t, c
    if k >= MANY_VECTORS:
        gather(front, y, k, k, MAX_INDEX, local)
        backward_many(front, k, local)
        memcpy(own, local, <off>front.width * k * sizeof(double))
        return
    for c in range(k):
        gather(front, y + c, k, 1, MAX_INDEX, local)
        kernels.backward(front.height, front.width, front.values, front.height, local)
        for t in range(front.width):
            own[t * k + c] = local[t]
