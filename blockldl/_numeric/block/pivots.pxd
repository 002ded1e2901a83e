from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.types cimport idx


# A block after its search. Pivot t < rank joins variables[t] and rows[t].
#
# panel is row_count x size, row-major, in that order. Left of the diagonal it has the entries
# that were eliminated; on it the pivots' a; right of it the vectors l = row / a. Once
# form_null_space has run, the columns from rank on hold W, where [W; I] spans A's null space.
cdef struct Pivots:
    double* panel
    idx* variables
    idx* rows
    idx size
    idx row_count
    idx rank
    idx tail_start  # where the surviving variables stand in the tail


cdef bint load_block(Matrix K, Partition p, idx b, Pivots* pivots) noexcept nogil
cdef double form_null_space(Pivots* pivots) noexcept nogil
