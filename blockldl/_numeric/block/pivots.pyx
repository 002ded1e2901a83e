"""One block's dense panel: A before the search, and the basis of its null space after."""

from libc.string cimport memcpy, memset

from blockldl._analysis.blocks.detect cimport Block
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.types cimport off


cdef bint load_block(Matrix K, Partition p, idx b, Pivots* pivots) noexcept nogil:
    """Copy block b of A. False if a constraint has gained a nonzero outside its variables."""
    cdef Block* block = &p.blocks[b]
    cdef double* target = pivots.panel
    cdef const idx* rows
    cdef const double* values
    cdef idx i, t, constraint, length
    cdef idx full_pattern = -1  # as a row_start: the pattern of exactly the block's variables
    for t in range(block.size):
        pivots.variables[t] = block.variables[t]
    for i in range(block.row_count):
        constraint = pivots.rows[i] = block.rows[i]
        rows, length = column_rows(K, constraint), column_length(K, constraint)
        values = K.values + K.start[constraint]
        if K.row_start[constraint] == full_pattern:
            memcpy(target, values, length * sizeof(double))
        else:
            memset(target, 0, block.size * sizeof(double))
            full_pattern = K.row_start[constraint] if length == block.size else -1
            for t in range(length):
                if p.unit[rows[t]] == b:
                    target[p.within[rows[t]]] = values[t]
                elif values[t] != 0 and rows[t] != constraint:
                    return False
                else:  # a stored zero, or the diagonal
                    full_pattern = -1
        target += block.size
    return True


cdef double form_null_space(Pivots* pivots) noexcept nogil:
    """Solve l x = 0 backwards for the pivoted variables. Return the largest entry of W."""
    cdef off n = pivots.size
    cdef idx t, j, rank = pivots.rank, survivors = pivots.size - rank
    cdef double* row
    cdef double largest = 0
    for t in range(rank - 1, -1, -1):
        row = pivots.panel + t * n  # l of pivot t, which becomes W[t, :]
        for j in range(rank, n):
            row[j] = -row[j]  # W[t, :] = -l[survivors]
        if t < rank - 1:
            # ... - sum over s > t of l[s] W[s, :]
            kernels.combine(survivors, rank - t - 1, -1, row + n + rank, n, row + t + 1, 1,
                            row + rank)
        largest = max(largest, kernels.largest(survivors, row + rank))
    return largest
