"""How far each pivot stands above the rounding errors that went into it.

The factors are exact for K + E with |E[i, j]| <~ eps sqrt(m[i] m[j]), where the *mass* m is the
diagonal of |L| |D| |L'|. Since K = L (D - inverse(L) E inverse(L')) L', pivot j is uncertain by
about eps sum(z**2 m), with z row j of inverse(L). That sum is the variance of entry j of
inverse(L) (sqrt(m) r) for random r, so one forward solve estimates it for every pivot.

A pivot's *margin* is its size over its uncertainty. It falls with growth and with cancellation
alike, and it does not depend on how K is scaled.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memset

from blockldl._factors.front cimport Front
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.random cimport draw
from blockldl._runtime.types cimport idx, off

cdef enum:
    DRAWS = 256
    ZERO_MARGIN = 100  # allows for K's entries having been rounded a few times themselves

# Variance 1/3 a lane, so the squares of the three probes add up to the estimate. Magnitudes
# differ, or equal masses would often cancel exactly.
cdef double draws[DRAWS * LANES]


cdef void fill_draws() noexcept:
    cdef int i
    for i in range(DRAWS * LANES):
        draws[i] = 0.555 * draw(i)


fill_draws()


cdef inline double finish_row(double* lanes, off step, off row, double size,
                              double* weights) noexcept nogil:
    """Add the row's own pivot. Return its uncertainty over eps."""
    cdef uint32_t key = <uint32_t>row * <uint32_t>2654435761U
    key = (key ^ (key >> 15)) * <uint32_t>2246822519U
    cdef const double* random = draws + LANES * (key >> 24)
    # The last factor keeps two rows with the same draws from cancelling.
    cdef double mass = lanes[0] + size, variance = 0
    cdef double root = sqrt(mass) * (0.7 + <int>(key & 0xFFFF) * (0.6 / 0x10000))
    cdef int q
    lanes[0], weights[0] = mass, size
    for q in range(1, LANES):
        weights[q] = lanes[q * step] + root * random[q]
        variance += weights[q] * weights[q]
    return max(mass, variance) if variance == variance else INFINITY


cdef inline bint is_noise(Audit* job, double size, double noise) noexcept nogil:
    cdef double margin
    if size > job.margin * DBL_EPSILON * noise and size > job.zero_size:
        return False
    margin = size / noise / DBL_EPSILON if size > 0 and noise < INFINITY else 0
    if margin <= ZERO_MARGIN and size <= job.zero_size:
        job.dropped = max(job.dropped, size)
        return True
    job.margin = min(job.margin, margin)
    return False


cdef void audit_thin(Factors factors, Audit* job) noexcept nogil:
    """Thin columns have 1x1 pivots."""
    cdef const off* start = factors.thin_start
    cdef const idx* rows = factors.thin_rows
    cdef const double* values = factors.thin_values
    cdef double* state = job.state
    cdef double* lanes
    cdef double weights[LANES]
    cdef double l, size
    cdef off j, t
    for j in range(factors.thin):
        size = fabs(factors.d[j])
        is_noise(job, size, finish_row(state + LANES * j, 1, j, size, weights))
        for t in range(start[j], start[j + 1]):
            l, lanes = values[t], state + LANES * <off>rows[t]
            lanes[0] += l * (l * size)
            lanes[1] -= l * weights[1]
            lanes[2] -= l * weights[2]
            lanes[3] -= l * weights[3]


cdef void audit_front(Front* front, Audit* job) noexcept nogil:
    cdef off ld = front.height, first = front.rows[0], t, c, j = 0
    cdef double* local = job.local
    cdef double* d = front.d
    cdef double weights[2 * LANES]
    cdef double noise, coupling
    cdef int q, size
    for t in range(ld):
        for q in range(LANES):
            local[t + q * ld] = job.state[LANES * <off>front.rows[t] + q]
    while j < front.width:
        # diag(|a| + |b|, |c| + |b|) dominates the pivot [[a, b], [b, c]], whose size is |b|.
        coupling = fabs(front.e[j]) if front.e else 0
        noise = finish_row(local + j, ld, first + j, fabs(d[j]) + coupling, weights)
        size = 1 if coupling == 0 else 2
        if size == 2:
            noise = sqrt(noise) * sqrt(finish_row(local + j + 1, ld, first + j + 1,
                                                  fabs(d[j + 1]) + coupling, weights + LANES))
            if is_noise(job, coupling, noise):
                d[j] = d[j + 1] = front.e[j] = 0
        elif is_noise(job, fabs(d[j]), noise):
            d[j] = 0
        for c in range(size):
            kernels.spread(ld - j - size, front.values + j + size + (j + c) * ld,
                           weights + c * LANES, local + j + size, ld)
        j += size
    for t in range(ld):
        for q in range(LANES):
            job.state[LANES * <off>front.rows[t] + q] = local[t + q * ld]


cdef void audit(Factors factors, Audit* job) noexcept nogil:
    cdef double scale
    cdef off j
    memset(job.state, 0, <off>factors.n * LANES * sizeof(double))
    if job.inherited:
        for j in range(factors.n):
            scale = factors.scale[factors.perm[j]] if factors.scale else 1
            job.state[LANES * j] = job.inherited[factors.perm[j]] * scale * scale
    job.margin, job.dropped = 1 / DBL_EPSILON, 0
    audit_thin(factors, job)
    for j in range(factors.front_count):
        if factors.fronts[j].width:
            audit_front(&factors.fronts[j], job)
