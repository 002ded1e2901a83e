"""Schur complement updates C -= L D L', split into tiles for threads and BLAS."""

from scipy.linalg.cython_blas cimport dgemm

from blockldl._dense.front cimport BLAS_DEPTH, BLAS_STRIP, SCRATCH
from blockldl._kernels.dispatch cimport kernels, vectorized
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport blas_int

cdef double WORTH_SPLITTING = 4e5  # multiplications
cdef double TILE_LIMIT = 2e9  # multiplications between two looks at Ctrl-C


# The lower trapezoid of the m x n matrix c loses l D l[:n]', where l has k columns.
cdef struct Update:
    idx m, n, k
    const double* l
    off ld
    const double* d
    const double* e
    double* c
    off ldc
    Crew* crew
    idx strip  # columns of a tile
    idx layers  # tiles in a strip


cdef inline bint blas_pays(idx m, idx n, idx k) noexcept nogil:
    if vectorized:
        return min(m, n) >= 96 and k >= 48
    return <double>m * n * k >= 2000


cdef bint needs_scratch(idx height) noexcept nogil:
    """Whether BLAS repays its packing on a front of this height."""
    return height > (600 if vectorized else 32)


cdef void multiply(idx m, idx n, idx k, const double* a, off lda, const double* b, off step_k,
                   off step_n, double* c, off ldc, bint use_blas) noexcept nogil:
    """C += A B, where B(p, j) = b[p * step_k + j * step_n] and one of the steps is 1."""
    cdef blas_int ld_a = <blas_int>lda, ld_c = <blas_int>ldc
    cdef blas_int ld_b = <blas_int>max(step_k, step_n)
    cdef double one = 1
    if use_blas and min(n, k) > 1 and blas_pays(m, n, k):
        dgemm("N", "N" if step_k == 1 else "T", &m, &n, &k, &one, <double*>a, &ld_a,
              <double*>b, &ld_b, &one, c, &ld_c)
    elif m and n:
        kernels.multiply(m, n, k, 1, a, lda, b, step_k, step_n, c, ldc)


cdef void blas_tile(Update* u, idx top, idx m, idx left, idx n, double* scaled) noexcept nogil:
    cdef blas_int depth, lda = <blas_int>u.ld, ldc = <blas_int>u.ldc
    cdef double alpha = -1, beta = 1
    cdef const double* column
    cdef double* target
    cdef idx j, q, first = 0, slabs = (u.k + BLAS_DEPTH - 1) // BLAS_DEPTH
    while first < u.k:
        depth = (u.k - first + slabs - 1) // slabs
        for q in range(first, first + depth):
            column, target = u.l + left + q * u.ld, scaled + (q - first) * n
            for j in range(n):
                target[j] = column[j] * u.d[q]
            if u.e and u.e[q] != 0:
                kernels.axpy(n, u.e[q], column + u.ld, target)
            elif u.e != NULL and q > 0 and u.e[q - 1] != 0:
                kernels.axpy(n, u.e[q - 1], column - u.ld, target)
        dgemm("N", "T", &m, &n, &depth, &alpha, <double*>u.l + top + first * u.ld, &lda,
              scaled, &n, &beta, u.c + top + left * u.ldc, &ldc)
        first, slabs = first + depth, slabs - 1


cdef inline void own_tile(Update* u, idx top, idx m, idx left, idx n) noexcept nogil:
    kernels.schur(m, n, u.k, u.l + top, u.l + left, u.ld, u.d, u.e, top == left,
                  u.c + top + left * u.ldc, u.ldc)


cdef void update_tile(void* context, idx index, int worker) noexcept nogil:
    cdef Update* u = <Update*>context
    cdef idx left = index // u.layers * u.strip, layer = index % u.layers
    cdef idx n = min(u.strip, u.n - left)
    cdef off height = u.m - left
    # The first layer takes the whole triangle.
    cdef idx top = left + (max(<idx>(height * layer // u.layers), n) if layer else 0)
    cdef idx bottom = left + max(<idx>(height * (layer + 1) // u.layers), n)
    cdef bint blas = u.crew.scratch != NULL
    if layer == 0 and vectorized and blas and blas_pays(bottom - top - n, n, u.k):
        own_tile(u, top, n, left, n)
        top += n
    if blas and blas_pays(bottom - top, n, u.k) and (top > left or not vectorized):
        blas_tile(u, top, bottom - top, left, n, u.crew.scratch + <off>worker * SCRATCH)
    elif top < bottom:
        own_tile(u, top, bottom - top, left, n)


cdef void apply(Update* u) noexcept nogil:
    cdef double work = <double>u.m * u.n * u.k
    cdef idx index, strips, threads = 1
    if work < WORTH_SPLITTING and (vectorized or not u.crew.scratch):
        own_tile(u, 0, u.m, 0, u.n)
        return
    if u.crew.may_split and work >= WORTH_SPLITTING:
        threads = (<Team>u.crew.team).size
    strips = (u.n + BLAS_STRIP - 1) // BLAS_STRIP
    if not vectorized or (threads > 1 and u.m < 2 * u.n):
        strips = max(strips, min(u.n // 32, 3 * threads))
    u.strip = ((u.n + strips - 1) // strips + 7) & ~7
    strips = (u.n + u.strip - 1) // u.strip
    u.layers = 1 + <idx>(work / strips / TILE_LIMIT)
    if threads > 1 and strips < 3 * threads:
        u.layers = max(u.layers, threads * (2 if work > 16 * WORTH_SPLITTING else 1))
    if threads > 1:
        (<Team>u.crew.team).run(update_tile, u, strips * u.layers)
        return
    for index in range(strips * u.layers):
        if (<Team>u.crew.team).interrupted(u.crew.worker):
            return
        update_tile(u, index, u.crew.worker)


cdef void subtract_outer(Front* front, idx first, idx last, idx top, idx columns, double* c,
                         off ldc, Crew* crew) noexcept nogil:
    """The lower trapezoid c loses L D L' of pivots first:last, on the front's rows from top."""
    cdef off ld = front.height
    cdef Update u = Update(front.height - top, columns, last - first,
                           front.values + top + first * ld, ld, front.d + first, NULL, c, ldc,
                           crew, 0, 0)
    if front.e:
        u.e = front.e + first
    if first < last and columns > 0:
        apply(&u)


cdef void update_columns(Front* front, idx first, idx last, idx left, idx right,
                         Crew* crew) noexcept nogil:
    """Apply pivots first:last to the front's own columns left:right."""
    subtract_outer(front, first, last, left, right - left,
                   front.values + left + <off>left * front.height, front.height, crew)
