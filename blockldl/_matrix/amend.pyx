"""The matrix after a Change, written out in one pass. Solves are checked against that."""

from libc.string cimport memcpy

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport (
    Csc, Matrix, Pattern, column_length, column_rows, copy_pattern, first_at_least,
)
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off

import numpy as np

from blockldl._matrix.convert import MAX_ORDER, check_entry_count

cdef enum:
    RUN = 32  # columns that are copied at once, to hide the cost of a call (benchmark: changes)


cdef struct Merge:
    const idx* new_index
    # The Change's entries that are left.
    const idx* rows
    const idx* columns
    const double* values
    off left
    bint drops_zeros  # of cancellation, so that taking a term back takes its fill back
    bint is_symmetric
    idx* new_rows
    double* new_values
    idx count


cdef inline void put(Merge* job, idx row, double value) noexcept nogil:
    job.new_rows[job.count], job.new_values[job.count] = row, value
    job.count += 1


cdef inline double take_entry(Merge* job) noexcept nogil:
    job.rows, job.columns, job.values = job.rows + 1, job.columns + 1, job.values + 1
    job.left -= 1
    return job.values[-1]


cdef inline bint has_entry(Merge* job, idx column) noexcept nogil:
    return job.left and job.columns[0] == column


cdef bint copy_columns(Merge* job, Pattern K, const double* values, idx first, idx last,
                       idx* start) noexcept nogil:
    """At once, which is several times as fast. False if they have a row that goes. Their rows must
    lie one after another, and start is where the first one's goes."""
    cdef const idx* rows = column_rows(K, first)
    cdef const idx* new_index = job.new_index
    cdef idx* new_rows = job.new_rows + job.count
    cdef idx t, all_bits = 0, count = K.start[last] - K.start[first]
    cdef idx moved = job.count - K.start[first]
    for t in range(count):
        new_rows[t] = new_index[rows[t]]
        all_bits |= new_rows[t]
    if all_bits < 0:
        return False
    memcpy(job.new_values + job.count, values + K.start[first], count * sizeof(double))
    for t in range(first, last):
        start[t - first] = K.start[t] + moved
    job.count += count
    return True


cdef void merge_column(Merge* job, Pattern K, const double* values, idx j) noexcept nogil:
    """K's triangles may differ by rounding, which cancellation would magnify. So a sum starts from
    the lower one."""
    cdef idx t, i, row, column = job.new_index[j]
    cdef double value
    for t in range(column_length(K, j)):
        i = column_rows(K, j)[t]
        row, value = job.new_index[i], values[K.start[j] + t]
        if row < 0:
            continue
        while has_entry(job, column) and job.rows[0] < row:
            put(job, job.rows[0], job.values[0])
            take_entry(job)
        if has_entry(job, column) and job.rows[0] == row:
            if i < j and job.is_symmetric:
                value = values[K.start[i] + first_at_least(column_rows(K, i), column_length(K, i),
                                                           j)]
            value += take_entry(job)
            if value == 0 and i != j and job.drops_zeros:
                continue
        put(job, row, value)


cdef void merge(Merge job, Pattern K, const double* values, idx n, idx* start) noexcept nogil:
    """j is the old column that becomes the new one, or else the next that stays."""
    cdef idx column = 0, j = 0, run, longest = 1 if K.shared else RUN
    while column < n:
        while j < K.n and job.new_index[j] < column:
            j += 1
        run = min(longest, K.n - j, (job.columns[0] if job.left else n) - column)
        if (run and job.new_index[j] == column and job.new_index[j + run - 1] == column + run - 1
                and copy_columns(&job, K, values, j, j + run, start + column)):
            column, j = column + run, j + run
            continue
        start[column] = job.count
        if j < K.n and job.new_index[j] == column:
            merge_column(&job, K, values, j)
        while has_entry(&job, column):
            put(&job, job.rows[0], job.values[0])
            take_entry(&job)
        column += 1
    start[n] = job.count


cdef object amended_diagonal(diagonal, change):
    result, stays = np.zeros(change.order), change.new_index >= 0
    result[change.new_index[stays]] = diagonal[stays]
    rows, columns, values = change.entries
    result[rows[rows == columns]] += values[rows == columns]
    return result


cdef Loaded amend(Loaded old, object change, Team team):
    """The result's pattern is the old one itself if that has not changed. It has no layout."""
    cdef Pattern K = old.pattern
    cdef Pool pool = Pool.__new__(Pool)
    cdef Loaded loaded = Loaded.__new__(Loaded)
    cdef Matrix scratch = Matrix.__new__(Matrix)
    new_index, rows, columns = (np.ascontiguousarray(indices, np.int32)
                                for indices in (change.new_index, *change.entries[:2]))
    values = np.ascontiguousarray(change.entries.values, np.float64)
    cdef off room = K.nnz + <off>len(values) + 1
    check_entry_count(room - 1)
    if change.order > MAX_ORDER:
        raise ValueError(f"the matrix is too large: the limit of its order is {MAX_ORDER}")
    cdef idx n = change.order
    cdef idx* start = pool.indices(n + 1)
    scratch.pool = Pool.__new__(Pool)
    scratch.values = scratch.pool.reals(room)
    cdef Merge job = Merge(<idx*>data_of(new_index), <idx*>data_of(rows), <idx*>data_of(columns),
                           <double*>data_of(values), len(values), old.unsymmetric == NULL, True,
                           pool.indices(room), scratch.values, 0)
    with nogil:
        merge(job, K, old.values, n, start)
    scratch.values[start[n]] = 0
    if not kernels.are_finite(start[n], scratch.values):
        raise ValueError("the changed matrix must be finite, but it overflows")
    if old.unsymmetric:
        loaded.owners = Pool.__new__(Pool)
        job.is_symmetric, job.new_values = False, (<Pool>loaded.owners).reals(room)
        merge(job, K, old.unsymmetric, n, start)
        loaded.unsymmetric = job.new_values
    cdef Csc merged = Csc(n, start, job.new_rows, NULL)
    loaded.pattern = K if K.matches(&merged, team) else copy_pattern(&merged)
    team.check()
    loaded.scratch, loaded.values, loaded.hidden = scratch, scratch.values, change.hidden
    if old.unshifted is not None:
        loaded.unshifted = amended_diagonal(old.unshifted, change)
    return loaded
