"""Residuals, with their componentwise bound in the same pass."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows, passes_in_parts
from blockldl._runtime.types cimport off

cdef enum:
    LONG_ROW = 24
    GATHERED = 4096  # doubles of x that are gathered at a time
    DEPTH = GATHERED // MAX_VECTORS
    WIDTH = 16


cdef struct Parts:
    void* matrix
    Residual* job
    idx count


cdef inline idx row_at(Residual* job, idx position) noexcept nogil:
    return job.wanted[position] if job.wanted else position


cdef inline void one_row(Matrix K, Residual* job, idx j) noexcept nogil:
    cdef const idx* rows = column_rows(K, j)
    cdef const double* values = K.values + K.start[j]
    cdef const double* x = job.x
    cdef double term, result = job.b[j], bound = fabs(result), other = 0, other_bound = 0
    cdef idx t = 0, length = column_length(K, j)
    if length >= LONG_ROW:  # two chains of additions hide each other's latency
        while t + 1 < length:
            term = values[t] * x[rows[t]]
            result -= term
            bound += fabs(term)
            term = values[t + 1] * x[rows[t + 1]]
            other += term
            other_bound += fabs(term)
            t += 2
        result -= other
        bound += other_bound
    while t < length:
        term = values[t] * x[rows[t]]
        result -= term
        bound += fabs(term)
        t += 1
    job.result[j] = result
    if job.bound:
        job.bound[j] = bound


cdef inline void start_row(Residual* job, off j) noexcept nogil:
    cdef off c
    for c in range(j * job.k, (j + 1) * job.k):
        job.result[c] = job.b[c]
    if job.bound:
        for c in range(j * job.k, (j + 1) * job.k):
            job.bound[c] = fabs(job.b[c])


cdef void one_row_of_many(Matrix K, Residual* job, idx j) noexcept nogil:
    cdef off k = job.k
    start_row(job, j)
    kernels.sparse_row(column_length(K, j), K.values + K.start[j], column_rows(K, j), job.k, job.x,
                       job.result + j * k, job.bound + j * k if job.bound else NULL)


cdef void panel(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    """Rows with one pattern, one vector: gather x once for all of them."""
    cdef double gathered[GATHERED]
    cdef double sums[2]
    cdef idx j = row_at(job, first), length = column_length(K, j), top = 0, depth, t, position
    cdef const idx* rows = column_rows(K, j)
    for position in range(first, last):
        start_row(job, row_at(job, position))
    while top < length:
        depth = min(<idx>GATHERED, length - top)
        for t in range(depth):
            gathered[t] = job.x[rows[top + t]]
        for position in range(first, last):
            j = row_at(job, position)
            kernels.dot_and_bound(depth, K.values + K.start[j] + top, gathered, sums)
            job.result[j] -= sums[0]
            if job.bound:
                job.bound[j] += sums[1]
        top += depth


cdef void add_panel_product(Matrix K, Residual* job, idx first, idx last, idx top, idx depth,
                            const double* x, bint magnitudes) noexcept nogil:
    """result -= K x, or bound += |K| x, for depth entries of each row from top on."""
    cdef double packed[DEPTH * WIDTH]
    cdef double product[MAX_VECTORS * WIDTH]
    cdef double* target = job.bound if magnitudes else job.result
    cdef const double* values
    cdef idx c, t, width
    cdef off k = job.k
    while first < last:
        width = min(<idx>WIDTH, last - first)
        for c in range(width):
            values = K.values + K.start[row_at(job, first + c)] + top
            if magnitudes:
                for t in range(depth):
                    packed[c * DEPTH + t] = fabs(values[t])
            else:
                memcpy(packed + c * DEPTH, values, depth * sizeof(double))
        memset(product, 0, k * width * sizeof(double))
        kernels.multiply(job.k, width, depth, 1, x, k, packed, 1, DEPTH, product, k)
        for c in range(width):
            kernels.axpy(job.k, 1 if magnitudes else -1, product + c * k,
                         target + row_at(job, first + c) * k)
        first += width


cdef void panel_of_many(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    cdef double gathered[GATHERED]
    cdef idx j = row_at(job, first), length = column_length(K, j), top = 0, depth, t
    cdef const idx* rows = column_rows(K, j)
    cdef off k = job.k
    for t in range(first, last):
        start_row(job, row_at(job, t))
    while top < length:
        depth = min(<idx>DEPTH, length - top)
        for t in range(depth):
            memcpy(gathered + t * k, job.x + rows[top + t] * k, k * sizeof(double))
        add_panel_product(K, job, first, last, top, depth, gathered, False)
        if job.bound:
            for t in range(depth * job.k):
                gathered[t] = fabs(gathered[t])
            add_panel_product(K, job, first, last, top, depth, gathered, True)
        top += depth


cdef void rows_between(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    cdef idx j, end
    if job.k == 1 and not K.shared:
        for j in range(first, last):
            one_row(K, job, row_at(job, j))
        return
    while first < last:
        j, end = row_at(job, first), first + 1
        if column_length(K, j) >= LONG_ROW:
            while (end < last and K.pattern[row_at(job, end)] == K.pattern[j]
                   and column_length(K, row_at(job, end))):
                end += 1
        if job.k == 1:
            if end - first > 1:
                panel(K, job, first, end)
            else:
                one_row(K, job, j)
        elif end - first > 1:
            panel_of_many(K, job, first, end)
        else:
            one_row_of_many(K, job, j)
        first = end


cdef void residual_part(void* context, idx part, int worker) noexcept nogil:
    cdef Parts* parts = <Parts*>context
    cdef off count = parts.job.count
    rows_between(<Matrix>parts.matrix, parts.job, <idx>(count * part // parts.count),
                 <idx>(count * (part + 1) // parts.count))


cdef void residual(Matrix K, Residual* job, Team team) noexcept nogil:
    """With team None, stay on this thread."""
    cdef Parts parts = Parts(<void*>K, job, passes_in_parts(K, team))
    if parts.count == 1:
        rows_between(K, job, 0, job.count)
    else:
        team.run(residual_part, &parts, parts.count)
