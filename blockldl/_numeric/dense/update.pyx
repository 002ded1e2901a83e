"""Schur complement updates C -= L D L', split into tiles for threads.

The vector kernels do their own products. The portable ones call BLAS, in pieces too small for it
to start threads.
"""

from blockldl._kernels.blas cimport LARGEST_GEMM, REFUSED, Admission, enter_blas, gemm, leave_blas
from blockldl._kernels.dispatch cimport PACKED_DEPTH, PACKED_MARGIN, TAPER, kernels, vectorized
from blockldl._kernels.trapezoid cimport trapezoid_column
from blockldl._runtime.team cimport Team, count_work

cdef enum:
    WORTH_BLAS = 2000  # multiplications that repay a call of BLAS, in place of the portable kernel
    WORTH_PACKING = 160  # rows from which a product repays packing its columns (benchmark: peak)
    # Columns of a tile, which stay in the second cache once packed (benchmark: peak).
    WIDEST_STRIP = 256

# Multiplications that repay handing out tasks (benchmark: threads).
cdef double WORTH_SPLITTING = 4e5
cdef double TILE_LIMIT = 7e8  # multiplications between two looks for Ctrl-C (benchmark: interrupt)


# The lower trapezoid of the m x n matrix c loses l D l[:n]', where l has k columns.
cdef struct Update:
    idx m, n, k
    const double* l
    off ld
    const double* d
    const double* e
    double* c
    off ldc  # 0 for a trapezoid of order m
    Worker* worker
    idx strip  # columns of a tile
    idx layers  # tiles in a strip


cdef off scratch_size(idx height) noexcept nogil:
    """Doubles that each thread needs for fronts up to this height; 0 if none."""
    if height < 2 * WORTH_PACKING or not vectorized:
        return 0
    return PACKED_DEPTH * (PACKED_MARGIN + WIDEST_STRIP)


cdef inline Admission blas_for(double multiplications) noexcept nogil:
    return enter_blas() if not vectorized and multiplications >= WORTH_BLAS else REFUSED


cdef void blas_product(idx m, idx n, idx k, double alpha, const double* a, off lda, const double* b,
                       off step_k, off step_n, double* c, off ldc) noexcept nogil:
    cdef idx i, j, p
    for j from 0 <= j < n by LARGEST_GEMM:
        for p from 0 <= p < k by LARGEST_GEMM:
            for i from 0 <= i < m by LARGEST_GEMM:
                gemm(step_k != 1, min(m - i, <idx>LARGEST_GEMM), min(n - j, <idx>LARGEST_GEMM),
                     min(k - p, <idx>LARGEST_GEMM), alpha, a + i + p * lda, lda,
                     b + p * step_k + j * step_n, max(step_k, step_n), c + i + j * ldc, ldc)


cdef void multiply(idx m, idx n, idx k, const double* a, off lda, const double* b, off step_k,
                   off step_n, double* c, off ldc) noexcept nogil:
    """C += A B, where B(p, j) = b[p * step_k + j * step_n] and one of the steps is 1."""
    cdef Admission admission = blas_for(<double>m * n * k) if min(n, k) > 1 else REFUSED
    if admission != REFUSED:
        blas_product(m, n, k, 1, a, lda, b, step_k, step_n, c, ldc)
        leave_blas(admission)
    elif m and n:
        kernels.multiply(m, n, k, 1, a, lda, b, step_k, step_n, c, ldc)


cdef inline double* column_of(Update* u, idx j) noexcept nogil:
    return u.c + (j * u.ldc if u.ldc else trapezoid_column(u.m, j))


cdef inline off step_at(Update* u, idx j) noexcept nogil:
    """From one column to the next, in the panel that starts at j."""
    return u.ldc if u.ldc else u.m - j


cdef void blas_tile(Update* u, idx top, idx bottom, idx left, idx right) noexcept nogil:
    """tile(), by gemm."""
    cdef double scaled[LARGEST_GEMM * LARGEST_GEMM]
    cdef const double* column
    cdef double* target
    cdef idx j, q, first, depth, n, row
    while left < right:
        n, row = min(right - left, <idx>LARGEST_GEMM), max(top, left)
        for first from 0 <= first < u.k by LARGEST_GEMM:
            depth = min(u.k - first, <idx>LARGEST_GEMM)
            for q in range(first, first + depth):
                column, target = u.l + left + q * u.ld, scaled + (q - first) * LARGEST_GEMM
                for j in range(n):
                    target[j] = column[j] * u.d[q]  # scaled = L D
                if u.e and u.e[q] != 0:
                    kernels.axpy(n, u.e[q], column + u.ld, target)
                elif u.e != NULL and q > 0 and u.e[q - 1] != 0:
                    kernels.axpy(n, u.e[q - 1], column - u.ld, target)
            blas_product(bottom - row, n, depth, -1, u.l + row + first * u.ld, u.ld, scaled,
                         LARGEST_GEMM, 1, column_of(u, left) + row, step_at(u, left))
        left += n


cdef inline void tile(Update* u, idx top, idx bottom, idx left, idx n, int thread) noexcept nogil:
    """The rows top:bottom of the n columns from left on."""
    cdef idx row, m = bottom - top, right = left + n
    cdef Admission admission = blas_for(<double>m * n * u.k)
    if admission != REFUSED:
        blas_tile(u, top, bottom, left, right)
        leave_blas(admission)
    # A packed entry must be used by enough columns, and enough pivots, to repay its copy.
    elif u.worker.scratch and m >= WORTH_PACKING and n >= 48 and u.k >= 24:
        kernels.schur_packed(m, n, u.k, u.l + top, u.l + left, u.ld, u.d, u.e, top == left,
                             column_of(u, left) + top, step_at(u, left), u.ldc == 0,
                             u.worker.scratch + thread * u.worker.scratch_size)
    else:
        while left < right and m > 0:
            n, row = right - left if u.ldc else min(right - left, <idx>TAPER), max(top, left)
            kernels.schur(bottom - row, n, u.k, u.l + row, u.l + left, u.ld, u.d, u.e, row == left,
                          column_of(u, left) + row, step_at(u, left))
            left += n


cdef void update_tile(void* context, idx index, int thread) noexcept nogil:
    cdef Update* u = <Update*>context
    cdef idx left = index // u.layers * u.strip, layer = index % u.layers
    cdef idx n = min(u.strip, u.n - left)
    cdef off height = u.m - left
    # The first layer takes the whole triangle.
    cdef idx top = left + (max(<idx>(height * layer // u.layers), n) if layer else 0)
    cdef idx bottom = left + max(<idx>(height * (layer + 1) // u.layers), n)
    tile(u, top, bottom, left, n, thread)


cdef void apply(Update* u) noexcept nogil:
    """Cut the update into strips of columns, and those into layers of rows. A tile is one task."""
    cdef double work = <double>u.m * u.n * u.k
    cdef idx index, strips, threads = 1, unit = 8 if u.ldc else TAPER
    if work < WORTH_SPLITTING:  # too little to be packed, either
        tile(u, 0, u.m, 0, u.n, u.worker.thread)
        return
    if u.worker.may_split:
        threads = (<Team>u.worker.team).size
    strips = (u.n + WIDEST_STRIP - 1) // WIDEST_STRIP
    # Nearly a triangle: three strips a thread even out their areas.
    if threads > 1 and u.m < 2 * u.n:
        strips = max(strips, min(u.n // 32, 3 * threads))
    u.strip = ((u.n + strips - 1) // strips + unit - 1) & -unit  # rounded up to whole units
    strips = (u.n + u.strip - 1) // u.strip
    u.layers = 1 + <idx>(work / strips / TILE_LIMIT)
    if threads > 1 and strips < 3 * threads:  # tall and narrow: the threads share the rows
        u.layers = max(u.layers, threads)
    if threads > 1:
        (<Team>u.worker.team).run(update_tile, u, strips * u.layers)
        return
    for index in range(strips * u.layers):
        if (<Team>u.worker.team).interrupted(u.worker.thread):
            return
        update_tile(u, index, u.worker.thread)


# Flops, towards the progress of a call. The threads' counters share a cache line, so smaller
# updates are left out (benchmark: threads).
cdef double WORTH_COUNTING = 2e4


cdef void subtract_outer(Front* front, idx first, idx last, idx top, idx columns, double* c,
                         off ldc, Worker* worker) noexcept nogil:
    """The lower trapezoid c loses L D L' of pivots first:last, on the front's rows from top.

    With ldc 0, c is laid out as in trapezoid.pxd.
    """
    cdef off ld = front.height
    cdef Update u = Update(front.height - top, columns, last - first,
                           front.values + top + first * ld, ld, front.d + first, NULL, c, ldc,
                           worker, 0, 0)
    if front.e:
        u.e = front.e + first
    if first < last and columns > 0:
        apply(&u)
    cdef double flops = <double>(last - first) * columns * (2 * (front.height - top) - columns)
    if flops > WORTH_COUNTING:
        count_work(<Team>worker.team, worker.thread, flops)


cdef void update_columns(Front* front, idx first, idx last, idx left, idx right,
                         Worker* worker) noexcept nogil:
    """Apply pivots first:last to the front's own columns left:right."""
    subtract_outer(front, first, last, left, right - left,
                   front.values + left + <off>left * front.height, front.height, worker)
