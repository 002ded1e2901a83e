"""Residuals, with their componentwise bound in the same pass."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport (
    column_length, column_rows, first_at_least, passes_in_parts, split_columns,
)
from blockldl._runtime.arrays cimport data_of

import numpy as np

cdef enum:
    # Entries from which a row repays unrolling, or a search for its like (benchmark: sqd).
    LONG_ROW = 24
    # Terms that are summed one after another. A longer row is summed in such pieces, or its own
    # rounding would pass the promised backward error.
    PIECE = 2048
    GATHERED = 4096  # doubles of x that are gathered at a time: 32 kB, the first cache
    DEPTH = GATHERED // MAX_VECTORS
    WIDTH = 16  # rows of K in one product with many vectors (benchmark: many_columns)
    SLICE = 384  # rows of a task, whose sums stay in the first cache (benchmark: paper)
    # Terms in a rough bound: mostly enough to pass a row (benchmark: many_columns).
    ROUGH_DEPTH = 64

cdef double ZEROS[MAX_VECTORS]  # never written


cdef struct Parts:
    void* matrix
    Residual* job
    idx count


cdef inline idx row_at(Residual* job, idx position) noexcept nogil:
    return job.wanted[position] if job.wanted else position


cdef inline void one_row(Matrix K, Residual* job, idx j) noexcept nogil:
    """Row j of the residual and of its bound, for one vector. K's row j is its column j."""
    cdef const idx* rows = column_rows(K, j)
    cdef const double* values = K.values + K.start[j]
    cdef const double* x = job.x
    cdef double term, result = job.b[j], bound = fabs(result), even, odd, odd_bound
    cdef idx t = 0, stop, length = column_length(K, j)
    while length - t >= LONG_ROW:  # two chains of additions hide each other's latency
        stop, even, odd, odd_bound = t + min(length - t, <idx>PIECE), 0, 0, 0
        while t + 1 < stop:
            term = values[t] * x[rows[t]]
            even += term
            bound += fabs(term)
            term = values[t + 1] * x[rows[t + 1]]
            odd += term
            odd_bound += fabs(term)
            t += 2
        result -= even + odd
        bound += odd_bound
    while t < length:
        term = values[t] * x[rows[t]]
        result -= term
        bound += fabs(term)
        t += 1
    job.result[j] = result
    if job.bound:
        job.bound[j] = bound


cdef inline void one_row_of_few(Matrix K, Residual* job, off j, off k) noexcept nogil:
    """The same for a constant k, so that the sums stay in registers."""
    cdef const idx* rows = column_rows(K, j)
    cdef const double* values = K.values + K.start[j]
    cdef double result[VECTOR]
    cdef double bound[VECTOR]
    cdef double term
    cdef off t, c
    for c in range(k):
        result[c], bound[c] = job.b[j * k + c], fabs(job.b[j * k + c])
    for t in range(column_length(K, j)):
        for c in range(k):
            term = values[t] * job.x[rows[t] * k + c]
            result[c] -= term
            bound[c] += fabs(term)
    for c in range(k):
        job.result[j * k + c] = result[c]
        if job.bound:
            job.bound[j * k + c] = bound[c]


cdef inline void short_row(Matrix K, Residual* job, idx j) noexcept nogil:
    """For more than FEW_VECTORS, but too few to fill a register: see _kernels/simplicial.h."""
    if job.k == 4:
        one_row_of_few(K, job, j, 4)
    elif job.k == 5:
        one_row_of_few(K, job, j, 5)
    elif job.k == 6:
        one_row_of_few(K, job, j, 6)
    else:
        one_row_of_few(K, job, j, 7)


cdef inline void start_row(Residual* job, off j) noexcept nogil:
    cdef off c
    for c in range(j * job.k, (j + 1) * job.k):
        job.result[c] = job.b[c]
    if job.bound:
        for c in range(j * job.k, (j + 1) * job.k):
            job.bound[c] = fabs(job.b[c])


cdef void one_row_of_many(Matrix K, Residual* job, idx j, idx skipped) noexcept nogil:
    """The same for k vectors, without the row's first skipped entries."""
    cdef const idx* rows = column_rows(K, j)
    cdef const double* values = K.values + K.start[j]
    cdef off c, t = skipped + PIECE, k = job.k, length = column_length(K, j)
    cdef double piece[MAX_VECTORS]
    cdef double piece_bound[MAX_VECTORS]
    kernels.sparse_row(min(length - skipped, <off>PIECE), values + skipped, rows + skipped, job.k,
                       job.x, job.b + j * k, job.result + j * k,
                       job.bound + j * k if job.bound else NULL)
    while t < length:
        kernels.sparse_row(min(length - t, <off>PIECE), values + t, rows + t, job.k, job.x, ZEROS,
                           piece, piece_bound if job.bound else NULL)
        for c in range(k):
            job.result[j * k + c] += piece[c]
            if job.bound:
                job.bound[j * k + c] += piece_bound[c]
        t += PIECE


cdef void panel(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    """Rows with one pattern, a few vectors: gather x once for all of them."""
    cdef double gathered[GATHERED]
    cdef double sums[2]
    cdef idx j = row_at(job, first), length = column_length(K, j), top = 0, depth, t, position
    cdef const idx* rows = column_rows(K, j)
    cdef off c, k = job.k
    for position in range(first, last):
        start_row(job, row_at(job, position))
    while top < length:
        depth = min(GATHERED // job.k, length - top)
        for c in range(k):
            for t in range(depth):
                gathered[c * depth + t] = job.x[rows[top + t] * k + c]
        for position in range(first, last):
            j = row_at(job, position)
            for c in range(k):
                kernels.dot_and_bound(depth, K.values + K.start[j] + top, gathered + c * depth,
                                      sums)
                job.result[j * k + c] -= sums[0]
                if job.bound:
                    job.bound[j * k + c] += sums[1]
        top += depth


cdef void add_panel_product(Matrix K, Residual* job, idx first, idx last, const idx* entries,
                            idx depth, const double* x, bint magnitudes) noexcept nogil:
    """result -= K x, or bound += |K| x, over the given entries of each row."""
    cdef double packed[DEPTH * WIDTH]
    cdef double product[MAX_VECTORS * WIDTH]
    cdef double* target = job.bound if magnitudes else job.result
    cdef bint adjacent = entries[depth - 1] - entries[0] == depth - 1
    cdef const double* values
    cdef idx c, t, width
    cdef off k = job.k
    while first < last:
        width = min(<idx>WIDTH, last - first)
        for c in range(width):
            values = K.values + K.start[row_at(job, first + c)]
            if adjacent:
                memcpy(packed + c * DEPTH, values + entries[0], depth * sizeof(double))
            else:
                for t in range(depth):
                    packed[c * DEPTH + t] = values[entries[t]]
            if magnitudes:
                kernels.magnitudes(depth, packed + c * DEPTH, packed + c * DEPTH)
        memset(product, 0, k * width * sizeof(double))
        kernels.multiply(job.k, width, depth, 1, x, k, packed, 1, DEPTH, product, k)
        for c in range(width):
            kernels.axpy(job.k, 1 if magnitudes else -1, product + c * k,
                         target + row_at(job, first + c) * k)
        first += width


cdef void panel_of_many(Matrix K, Residual* job, idx first, idx last, idx length) noexcept nogil:
    """Rows whose first length entries have one pattern, many vectors.

    Rows of x that are zero, as most are in the block route's first product, are skipped.
    """
    cdef double gathered[GATHERED]
    cdef idx entries[DEPTH]
    cdef idx j = row_at(job, first), t, depth = 0
    cdef const idx* rows = column_rows(K, j)
    cdef const double* x
    cdef off k = job.k
    cdef bint bounding = job.bound != NULL
    for t in range(first, last):
        one_row_of_many(K, job, row_at(job, t), length)
    for t in range(length):
        x = job.x + rows[t] * k
        if job.bound or x[0] != 0 or kernels.largest(job.k, x) != 0:
            memcpy(gathered + depth * k, x, k * sizeof(double))
            entries[depth] = t
            depth += 1
        if depth == DEPTH or (depth and t == length - 1):  # the batch is full, or the last
            add_panel_product(K, job, first, last, entries, depth, gathered, False)
            if bounding:
                depth = min(depth, <idx>ROUGH_DEPTH) if job.rough else depth
                kernels.magnitudes(depth * job.k, gathered, gathered)
                add_panel_product(K, job, first, last, entries, depth, gathered, True)
            bounding, depth = bounding and not job.rough, 0


cdef inline idx end_of_panel(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    """The rows from first up to the result share their pattern."""
    cdef idx j = row_at(job, first), end = first + 1
    if column_length(K, j) >= LONG_ROW:
        while (end < last and K.row_start[row_at(job, end)] == K.row_start[j]
               and column_length(K, row_at(job, end))):
            end += 1
    return end


cdef idx rows_of_many(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    """Do the next panel and return its end. Narrow panels that start with the same run of
    rows, as those of small blocks under a dense H do, are taken together."""
    cdef idx j = row_at(job, first), length = column_length(K, j), run = 1
    cdef idx end = end_of_panel(K, job, first, last)
    cdef const idx* rows = column_rows(K, j)
    if end - first < 2 * WIDTH and length >= LONG_ROW:
        while run < length and rows[run] == rows[0] + run:
            run += 1
        if 4 * run >= 3 * length:  # the run is most of the row
            while (end < last and column_length(K, row_at(job, end)) >= run
                   and column_rows(K, row_at(job, end))[0] == rows[0]
                   and column_rows(K, row_at(job, end))[run - 1] == rows[run - 1]):
                end, length = end + 1, run
    if end - first > 1:
        panel_of_many(K, job, first, end, length)
    else:
        one_row_of_many(K, job, j, 0)
    return end


cdef void all_rows_of_one(Matrix K, Residual* job, off first, off last) noexcept nogil:
    """The usual job, on unshared rows. A short row costs less than one_row's tests would."""
    cdef const idx* start = K.start
    cdef const idx* rows = K.rows
    cdef const double* values = K.values
    cdef Residual r = job[0]  # a copy, which no store can change
    cdef double term, result, bound
    cdef off j, end, t = start[first]
    for j in range(first, last):
        end, result = start[j + 1], r.b[j]
        if end - t >= LONG_ROW:
            one_row(K, job, <idx>j)
            t = end
            continue
        bound = fabs(result)
        while t < end:
            term = values[t] * r.x[rows[t]]
            result -= term
            bound += fabs(term)
            t += 1
        r.result[j], r.bound[j] = result, bound


cdef void rows_between(Matrix K, Residual* job, idx first, idx last) noexcept nogil:
    cdef idx j, end
    if job.k == 1 and not K.shared:
        if job.bound and not job.wanted:
            all_rows_of_one(K, job, first, last)
            return
        for j in range(first, last):
            one_row(K, job, row_at(job, j))
        return
    while first < last:
        j = row_at(job, first)
        if FEW_VECTORS < job.k < VECTOR and column_length(K, j) < LONG_ROW:
            short_row(K, job, j)
            first += 1
            continue
        if job.k > FEW_VECTORS:
            first = rows_of_many(K, job, first, last)
            continue
        end = end_of_panel(K, job, first, last)
        if end - first > 1:
            panel(K, job, first, end)
        elif job.k == 1:
            one_row(K, job, j)
        elif column_length(K, j) > PIECE:
            one_row_of_many(K, job, j, 0)
        elif job.k == 2:
            one_row_of_few(K, job, j, 2)
        else:
            one_row_of_few(K, job, j, FEW_VECTORS)
        first = end


cdef inline idx first_of_part(Matrix K, Residual* job, idx part, idx parts) noexcept nogil:
    if job.wanted:
        return <idx>(<off>job.count * part // parts)
    return min(split_columns(K, part, parts), job.count)


cdef void residual_part(void* context, idx part, int thread) noexcept nogil:
    cdef Parts* parts = <Parts*>context
    rows_between(<Matrix>parts.matrix, parts.job,
                 first_of_part(<Matrix>parts.matrix, parts.job, part, parts.count),
                 first_of_part(<Matrix>parts.matrix, parts.job, part + 1, parts.count))


cdef void residual(Matrix K, Residual* job, Team team) noexcept nogil:
    """With team None, stay on this thread."""
    cdef Parts parts = Parts(<void*>K, job, passes_in_parts(K, team))
    if parts.count == 1:
        rows_between(K, job, 0, job.count)
    else:
        team.run(residual_part, &parts, parts.count)


cdef inline void exact_row(Residual* job, off j, idx length, const double* values,
                           const idx* columns) noexcept nogil:
    if job.k == 1:
        job.result[j] = kernels.exact_row(length, values, columns, job.x, 1, job.b[j])
    else:
        kernels.exact_row_of_many(length, values, columns, job.k, job.x, job.b + j * job.k,
                                  job.result + j * job.k)


cdef void exact_rows(Matrix K, Residual* job, idx part, idx parts) noexcept nogil:
    cdef idx j
    for j in range(split_columns(K, part, parts), split_columns(K, part + 1, parts)):
        exact_row(job, j, column_length(K, j), K.values + K.start[j], column_rows(K, j))


cdef void exact_part(void* context, idx part, int thread) noexcept nogil:
    cdef Parts* parts = <Parts*>context
    exact_rows(<Matrix>parts.matrix, parts.job, part, parts.count)


cdef void exact_residual(Matrix K, Residual* job, Team team) noexcept nogil:
    """All rows as if in twice the precision, then rounded, and no bound."""
    cdef Parts parts = Parts(<void*>K, job, passes_in_parts(K, team))
    if parts.count > 1:
        team.run(exact_part, &parts, parts.count)
    else:
        exact_part(&parts, 0, 0)


def exact_residual_by_rows(A, b, x):
    """The same for a clean float64 CSR matrix, symmetric or not, and real vectors or columns."""
    indptr, indices = [np.require(array, np.int32, ["C", "A"]) for array in (A.indptr, A.indices)]
    data, b, x = [np.require(array, np.float64, ["C", "A"]) for array in (A.data, b, x)]
    result = np.empty(b.shape)
    cdef const idx* start = <idx*>data_of(indptr)
    cdef const idx* columns = <idx*>data_of(indices)
    cdef const double* values = <double*>data_of(data)
    cdef Residual job = Residual(NULL, len(b), b.size // len(b), <double*>data_of(b),
                                 <double*>data_of(x), <double*>data_of(result), NULL, False)
    cdef off j
    for j in range(job.count):
        exact_row(&job, j, start[j + 1] - start[j], values + start[j], columns + start[j])
    return result


cdef struct Columns:
    void* matrix
    const idx* columns
    idx count
    const double* x
    double* result


cdef void subtract_slice(Matrix K, Columns* job, idx top) noexcept nogil:
    """The rows top:top + SLICE. Columns with one pattern are summed before they are scattered."""
    cdef double total[SLICE]
    cdef const idx* rows
    cdef idx j, t, first, length, shared, q = 0
    while q < job.count:
        j = job.columns[q]
        rows, shared = column_rows(K, j), K.row_start[j]
        first = first_at_least(rows, column_length(K, j), top)
        length = first_at_least(rows + first, column_length(K, j) - first, top + SLICE)
        memset(total, 0, length * sizeof(double))
        while q < job.count and K.row_start[job.columns[q]] == shared:
            j = job.columns[q]
            kernels.axpy(length, job.x[j], K.values + K.start[j] + first, total)
            q += 1
        for t in range(length):
            job.result[rows[first + t]] -= total[t]


cdef void slice_task(void* context, idx index, int thread) noexcept nogil:
    subtract_slice(<Matrix>(<Columns*>context).matrix, <Columns*>context, index * SLICE)


cdef void subtract_columns(Matrix K, const idx* columns, idx count, const double* x, double* result,
                           Team team) noexcept nogil:
    """result -= K x for an x that is zero outside these columns, none of them empty.

    It reads only them, which pays if they are few and K is dense.
    """
    cdef Columns job = Columns(<void*>K, columns, count, x, result)
    cdef idx index, slices = (K.n + SLICE - 1) // SLICE
    if passes_in_parts(K, team) > 1:
        team.run(slice_task, &job, slices)
    else:
        for index in range(slices):
            slice_task(&job, index, 0)
