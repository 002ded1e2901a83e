# A lower triangle in little more than half a square: panels of TAPER columns, each column-major and
# starting at the row of its first column.

from blockldl._kernels.dispatch cimport TAPER
from blockldl._runtime.types cimport off


cdef inline off trapezoid_column(off order, off j) noexcept nogil:
    """The offset at which row 0 of column j would stand."""
    cdef off top = j & -<off>TAPER
    return j * (order - top) + top * (top + TAPER) // 2 - top


cdef inline off trapezoid_size(off order) noexcept nogil:
    return trapezoid_column(order, order - 1) + order if order else 0
