from blockldl._runtime.types cimport idx, off


# A dense panel of the factor, height x width and column-major. Before it is factored it holds
# the fully summed columns of a frontal matrix; nothing above the diagonal is ever read.
cdef struct Front:
    double* values
    idx* rows
    double* d
    double* e  # e[j] != 0 joins j and j + 1 in a 2x2 pivot; NULL if there are none
    idx height
    idx width


cdef inline void gather(Front* front, const double* y, off stride, off k, idx end,
                        double* local) noexcept nogil:
    """k of the stride vectors in y. The rows from end on count as zero."""
    cdef off t, c, row
    for t in range(front.height):
        row = front.rows[t]
        if row < end:
            for c in range(k):
                local[t * k + c] = y[row * stride + c]
        else:
            for c in range(k):
                local[t * k + c] = 0


cdef inline void scatter(Front* front, const double* local, off stride, off k, idx end,
                         const idx* slot, double* y, double* outside) noexcept nogil:
    cdef off t, c, row
    for t in range(front.height):
        row = front.rows[t]
        if row < end:
            for c in range(k):
                y[row * stride + c] = local[t * k + c]
        else:
            for c in range(k):
                outside[slot[row] * stride + c] += local[t * k + c]
