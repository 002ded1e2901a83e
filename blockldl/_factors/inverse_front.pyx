"""Takahashi's recurrences in one front. With J a panel of pivots and R the rows below it,

    U = L[R, J] inverse(L[J, J]),    Z[R, J] = -Z[R, R] U,
    Z[J, J] = inverse(L[J, J] D L[J, J]') - U' Z[R, J].
"""

from libc.string cimport memset

from blockldl._kernels.dispatch cimport PACKED_DEPTH, PACKED_MARGIN, kernels
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx

cdef enum:
    PANEL = 96  # pivots at a time, or one more to keep a pair whole (benchmark: queries)
    SMALL_PANEL = 24  # the same in a small front, where the triangle would be most of the work
    ROWS = 384  # of one task, whose part of U stays in the second cache (benchmark: queries)
    WORTH_PACKING = 192  # rows from which a product repays packing (benchmark: queries)
    TRIANGLE = (PANEL + 1) * (PANEL + 1)  # doubles for the square that holds a panel's triangle
    PACKING = PACKED_DEPTH * (PACKED_MARGIN + PANEL + 8)


cdef struct Step:
    const double* l  # at L[R, J]
    double* z  # at Z[J, J]
    const double* transposed  # inverse(L[J, J])'
    off ld
    idx width
    idx below
    const double* ones
    Worker* worker


cdef off scratch_size() noexcept nogil:
    return 2 * TRIANGLE + PACKING


cdef void form_u(void* context, idx index, int thread) noexcept nogil:
    """U' goes to Z[J, R], until the mirror of Z[R, J] replaces it."""
    cdef Step* s = <Step*>context
    cdef idx t, top = index * ROWS, count = min(<idx>ROWS, s.below - top)
    cdef double* u = s.z + (s.width + top) * s.ld
    for t in range(count):
        memset(u + t * s.ld, 0, s.width * sizeof(double))
    kernels.multiply(s.width, count, s.width, 1, s.transposed, s.width, s.l + top, s.ld, 1, u, s.ld)


cdef void form_below(void* context, idx index, int thread) noexcept nogil:
    """Z[R, J] = -Z[R, R] U, on one slice of R."""
    cdef Step* s = <Step*>context
    cdef idx c, top = index * ROWS, count = min(<idx>ROWS, s.below - top)
    cdef const double* u = s.z + s.width * s.ld
    cdef double* target = s.z + s.width + top
    for c in range(s.width):
        memset(target + c * s.ld, 0, count * sizeof(double))
    if s.below >= WORTH_PACKING and s.width >= SMALL_PANEL:
        kernels.schur_packed(count, s.width, s.below, u + s.width + top, u, s.ld, s.ones,
                             NULL, False, target, s.ld, False,
                             s.worker.scratch + thread * s.worker.scratch_size + 2 * TRIANGLE)
    else:
        kernels.multiply(count, s.width, s.below, -1, u + s.width + top, s.ld, u, s.ld, 1, target,
                         s.ld)


cdef void mirror(void* context, idx index, int thread) noexcept nogil:
    """Z[J, R] = Z[R, J]'"""
    cdef Step* s = <Step*>context
    cdef off t, c
    for t in range(s.width + index * ROWS, s.width + min((index + 1) * ROWS, s.below)):
        for c in range(s.width):
            s.z[c + t * s.ld] = s.z[t + c * s.ld]


cdef void each_slice(void (*task)(void*, idx, int) noexcept nogil, Step* s) noexcept nogil:
    cdef idx index, count = (s.below + ROWS - 1) // ROWS
    if s.worker.may_split and count > 1:
        (<Team>s.worker.team).run(task, s, count)
    else:
        for index in range(count):
            task(s, index, s.worker.thread)


cdef void invert_panel(Front* front, idx first, idx width, const double* d, const double* e,
                       double* z, const double* ones, Worker* worker) noexcept nogil:
    cdef off i, j, ld = front.height
    cdef const double* l = front.values + first * (ld + 1)
    cdef double* transposed = worker.scratch + worker.thread * worker.scratch_size
    cdef double* scaled = transposed + TRIANGLE  # that times inverse(D)
    cdef Step s = Step(l + width, z + first * (ld + 1), transposed, ld, width,
                       front.height - first - width, ones, worker)
    memset(transposed, 0, width * width * sizeof(double))
    for j in range(width):  # inverse(L[J, J]), row by row
        kernels.combine(j, j, -1, transposed, width, l + j, ld, transposed + j * width)
        transposed[j + j * width] = 1
    for j in range(width):
        for i in range(width):
            scaled[i + j * width], s.z[i + j * ld] = transposed[i + j * width] * d[j], 0
        if e and e[j] != 0:
            kernels.axpy(width, e[j], transposed + (j + 1) * width, scaled + j * width)
        elif e != NULL and j > 0 and e[j - 1] != 0:
            kernels.axpy(width, e[j - 1], transposed + (j - 1) * width, scaled + j * width)
    # Z[J, J] = inverse(L[J, J])' inverse(D) inverse(L[J, J])
    kernels.multiply(width, width, width, 1, scaled, width, transposed, width, 1, s.z, ld)
    each_slice(form_u, &s)
    each_slice(form_below, &s)
    # Z[J, J] -= U' Z[R, J]
    kernels.multiply(width, width, s.below, -1, s.z + width * ld, ld, s.z + width, 1, ld, s.z, ld)
    for j in range(width):  # rounding would leave it unsymmetric, and that error can grow
        for i in range(j):
            s.z[i + j * ld] = s.z[j + i * ld]
    each_slice(mirror, &s)


cdef void invert_front(Front* front, const double* inverse_d, const double* inverse_e, double* z,
                       const double* ones, Worker* worker) noexcept nogil:
    """z is square, on the front's rows. Its part after the pivots is given, and the rest is set.

    ones has a 1 for each row. It stands for D in the kernel that forms C -= A D B'.
    """
    cdef idx first, last = front.width, column = front.rows[0]
    while last > 0:
        first = max(last - (PANEL if front.height - last >= 2 * WORTH_PACKING else SMALL_PANEL), 0)
        if first > 0 and inverse_e != NULL and inverse_e[column + first - 1] != 0:
            first -= 1  # keep a 2x2 pivot whole
        invert_panel(front, first, last - first, inverse_d + column + first,
                     inverse_e + column + first if inverse_e else NULL, z, ones, worker)
        last = first
        if front.height > WORTH_PACKING and (<Team>worker.team).interrupted(worker.thread):
            return
