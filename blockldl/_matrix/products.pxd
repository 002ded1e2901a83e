from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    MAX_VECTORS = 32  # at a time: the four registers of kernels.combine (benchmark: many_columns)
    VECTOR = 8  # doubles in the widest kernel's register
    FEW_VECTORS = 3  # so few would leave a register half empty, and get scalar code


# result = b - K x and bound = |b| + |K| |x|, for k vectors interleaved row by row.
cdef struct Residual:
    const idx* wanted  # the rows to compute, or NULL for all
    idx count
    idx k
    const double* b
    const double* x
    double* result
    double* bound  # may be NULL
    bint rough  # bound may leave out terms, to save a second matrix product


cdef void residual(Matrix K, Residual* job, Team team) noexcept nogil
cdef void exact_residual(Matrix K, Residual* job, Team team) noexcept nogil
cdef void subtract_columns(Matrix K, const idx* columns, idx count, const double* x, double* result,
                           Team team) noexcept nogil
