# One pivot of a front, in its place already. Its columns become L's, and the columns after it
# are updated up to stop.

from blockldl._factors.front cimport Front
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.types cimport idx, off


cdef inline void update_window(Front* front, idx first, idx size, idx stop) noexcept nogil:
    """Subtract L D L' of the size pivots at first from the window's columns, which end at stop."""
    cdef off ld = front.height
    cdef idx last = first + size
    cdef const double* l = front.values + last + first * ld
    if last < stop:
        kernels.schur(front.height - last, stop - last, size, l, l, ld, front.d + first,
                      front.e + first, True, front.values + last + last * ld, ld)


cdef inline void eliminate_one(Front* front, idx j, idx stop) noexcept nogil:
    cdef double* column = front.values + j + <off>j * front.height
    front.d[j], front.e[j] = column[0], 0
    kernels.scale(front.height - j - 1, 1 / column[0], column + 1)  # l = column / d
    update_window(front, j, 1, stop)


cdef inline void eliminate_two(Front* front, idx j, idx stop) noexcept nogil:
    cdef double* first = front.values + <off>j * front.height
    cdef double* second = first + front.height
    cdef double a, c, factor, x, y, b = first[j + 1]
    cdef idx t
    front.d[j], front.d[j + 1] = first[j], second[j + 1]
    front.e[j], front.e[j + 1], first[j + 1] = b, 0, 0
    # In units of b, so that the determinant cannot overflow.
    a, c = first[j] / b, second[j + 1] / b
    factor = 1 / ((a * c - 1) * b)
    for t in range(j + 2, front.height):
        x, y = first[t], second[t]
        first[t], second[t] = (c * x - y) * factor, (a * y - x) * factor  # [x, y] inverse(pivot)
    update_window(front, j, 2, stop)
