from blockldl._analysis.blocks.detect cimport Partition
from blockldl._matrix.storage cimport Matrix
from blockldl._numeric.block.pivots cimport Pivots
from blockldl._runtime.types cimport idx


# By row of a block's panel.
cdef struct Noise:
    double* mass  # the largest that the row has been, or has had subtracted
    double* probe  # rounding errors inherited from pivot rows, over eps, as in the audit
    double* floor  # a row with no larger entry is redundant


cdef double pass_on_noise(Noise* noise, Pivots* pivots, const double* row_max,
                          idx t) noexcept nogil
cdef bint is_plainly_redundant(Matrix K, Partition p, idx b, Pivots* pivots, Noise* noise,
                               const idx* place, double* column_share) noexcept nogil
