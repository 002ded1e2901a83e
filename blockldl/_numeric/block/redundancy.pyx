"""Tell a redundant constraint from a small one. The paper has no need to: its A has full rank.

Elimination leaves a redundant row as rounding noise. So each row carries an estimate of its noise,
made as in _factors/audit.pyx, and offers no pivot once it has sunk to that.
"""

from libc.math cimport fabs
from libc.string cimport memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.random cimport draw
from blockldl._runtime.tolerances cimport REDUNDANT
from blockldl._runtime.types cimport off


cdef double pass_on_noise(Noise* noise, Pivots* pivots, const double* row_max,
                          idx t) noexcept nogil:
    """Before row t is subtracted from those below. Return its size over its own floor."""
    cdef const double* column = pivots.panel + t
    cdef off i, n = pivots.size
    cdef double multiplier, inverse = 1 / column[t * n]
    cdef double mass = max(noise.mass[t], row_max[t])
    cdef double probe = noise.probe[t] + mass * draw(pivots.rows[t])  # with its own rounding
    for i in range(t + 1, pivots.row_count):
        multiplier = column[i * n] * inverse  # row i will lose multiplier times row t
        noise.probe[i] -= multiplier * probe
        noise.mass[i] = max(noise.mass[i], row_max[i], fabs(multiplier) * row_max[t])
        noise.floor[i] = REDUNDANT * max(noise.mass[i], fabs(noise.probe[i]))
    return row_max[t] / max(mass, fabs(probe)) / REDUNDANT


cdef bint is_plainly_redundant(Matrix K, Partition p, idx b, Pivots* pivots, Noise* noise,
                               const idx* place, double* column_share) noexcept nogil:
    """What is left of the unused rows must be small for its columns too, not only for its rows.

    place is a variable's column, by its index in the block. column_share is workspace.
    """
    cdef const idx* rows
    cdef const double* values
    cdef idx i, t, j, length
    cdef double largest
    memset(column_share, 0, pivots.size * sizeof(double))
    for i in range(pivots.row_count):  # column_share[j] = max over i of |A[i, j]| / max |A[i, :]|
        rows, length = column_rows(K, pivots.rows[i]), column_length(K, pivots.rows[i])
        values = K.values + K.start[pivots.rows[i]]
        largest = kernels.largest(length, values)
        for t in range(length):
            if p.unit[rows[t]] == b:
                j = place[p.within[rows[t]]]
                column_share[j] = max(column_share[j], fabs(values[t]) / largest)
    for i in range(pivots.rank, pivots.row_count):
        for j in range(pivots.rank, pivots.size):
            if not fabs(pivots.panel[<off>i * pivots.size + j]) <= noise.floor[i] * column_share[j]:
                return False
    return True
