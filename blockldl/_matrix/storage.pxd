from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


cdef extern from "blockldl/_runtime/platform.h" nogil:
    void prefetch(const void* address)


# CSC arrays that belong to someone else.
cdef struct Csc:
    idx n
    const idx* start
    const idx* rows
    const double* values


cdef class Pattern:
    cdef Pool pool
    cdef readonly idx n
    cdef idx nnz
    cdef idx* start  # column j has the entries start[j]:start[j + 1]
    cdef idx* row_start  # ... in the increasing rows from rows[row_start[j]] on
    cdef idx* rows
    cdef idx* diagonal  # offsets of the entries; nnz for an absent one
    cdef bint shared  # whether some adjacent columns share their rows
    cdef bint symmetric  # known to be
    cdef idx* pairs  # offsets of (i, j) and (j, i) for i > j, if the columns are short
    cdef idx pair_count
    cdef Pattern widened  # the same with its whole diagonal, once a shift has needed that

    cdef bint matches(self, Csc* given, Team team) noexcept nogil


# It repeats its pattern's fields, to spare the kernels an indirection.
cdef class Matrix(Pattern):
    cdef Pattern pattern  # owns the indices, and may outlive these values
    cdef double* values  # values[nnz] is zero
    cdef Matrix unsymmetric  # K as given, if values are only its symmetric part

    cdef void assign(self, const double* values, Team team) noexcept nogil
    cdef off bytes(self) noexcept


cdef Pattern new_pattern(idx n)
cdef Pattern copy_pattern(Csc* given)
cdef Matrix new_matrix(Pattern pattern)
cdef idx split_columns(Pattern K, idx part, idx parts) noexcept nogil
cdef idx passes_in_parts(Pattern K, Team team) noexcept nogil


cdef inline idx column_length(Pattern K, idx j) noexcept nogil:
    return K.start[j + 1] - K.start[j]


cdef inline const idx* column_rows(Pattern K, idx j) noexcept nogil:
    return K.rows + K.row_start[j]


cdef inline void fetch_ahead(Pattern K, const idx* order, idx t) noexcept nogil:
    """For a pass that is at column order[t]. Each column would else wait for memory twice."""
    if t + 12 < K.n:  # first a column's offsets, and eight columns later its two first lines
        prefetch(K.start + order[t + 12])
        prefetch(K.row_start + order[t + 12])
        prefetch(column_rows(K, order[t + 4]))
        prefetch(column_rows(K, order[t + 4]) + 15)


cdef inline double diagonal_of(Matrix K, idx j) noexcept nogil:
    return K.values[K.diagonal[j]]


cdef inline idx first_at_least(const idx* increasing, idx count, idx value) noexcept nogil:
    cdef idx low = 0, half
    while count > 0:
        half = count >> 1
        if increasing[low + half] < value:
            low += half + 1
            count -= half + 1
        else:
            count = half
    return low
