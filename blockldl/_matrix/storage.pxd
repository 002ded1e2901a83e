from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off


# CSC arrays that belong to someone else.
cdef struct Csc:
    idx n
    const idx* start
    const idx* rows
    const double* values


cdef class Matrix:
    cdef Pool pool
    cdef readonly idx n
    cdef idx nnz
    cdef idx* start  # column j has values[start[j]:start[j + 1]]
    cdef idx* pattern  # ... in the increasing rows from rows[pattern[j]] on
    cdef idx* rows
    cdef double* values
    cdef idx* diagonal  # offsets into values; an absent entry points at values[nnz], a zero
    cdef bint shared  # whether some adjacent columns share their rows
    cdef idx* pairs  # offsets of (i, j) and (j, i) for i >= j, if the columns are short
    cdef idx pair_count

    cdef int allocate_values(self) except -1
    cdef bint has_pattern(self, Csc* given, Team team) noexcept nogil
    cdef void assign(self, const double* values, Team team) noexcept nogil


cdef Matrix new_matrix(idx n)
cdef Matrix copy_pattern(Csc* given)
cdef idx split_columns(Matrix K, idx part, idx parts) noexcept nogil
cdef idx passes_in_parts(Matrix K, Team team) noexcept nogil


cdef inline idx column_length(Matrix K, idx j) noexcept nogil:
    return K.start[j + 1] - K.start[j]


cdef inline const idx* column_rows(Matrix K, idx j) noexcept nogil:
    return K.rows + K.pattern[j]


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
