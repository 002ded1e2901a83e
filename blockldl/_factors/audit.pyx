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
from blockldl._factors.storage cimport Subtree, number_outside_rows
from blockldl._kernels.dispatch cimport kernels
from blockldl._runtime.random cimport draw
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.tolerances cimport ZERO_MARGIN
from blockldl._runtime.types cimport idx, off

cdef enum:
    STRIP = 4  # columns that go over the lanes together
    SMALL = 256  # rows of a front whose lanes fit on the stack
    DRAWS = 256  # rows of random numbers: a table that stays in the first cache

# Variance 1/3 a lane, so the squares of the three probes add up to the estimate. Magnitudes
# differ, or equal masses would often cancel exactly.
cdef double draws[DRAWS * LANES]


cdef void fill_draws() noexcept:
    cdef int i
    for i in range(DRAWS * LANES):
        draws[i] = 0.555 * draw(i)  # draw() has the variance 13 / 12


fill_draws()


cdef inline double finish_row(double* lanes, off step, off row, double size,
                              double* weights) noexcept nogil:
    """Add the row's own pivot. Return its uncertainty over eps. weights gets what its column passes
    on: the pivot's size, and the three probes."""
    cdef uint32_t key = <uint32_t>row * <uint32_t>2654435761U
    key = (key ^ (key >> 15)) * <uint32_t>2246822519U
    cdef const double* random = draws + LANES * (key >> 24)
    # The last factor keeps two rows with the same draws from cancelling.
    cdef double mass = lanes[0] + size, variance = 0
    cdef double root = sqrt(mass) * (0.7 + <int>(key & 0xFFFF) * (0.6 / 0x10000))
    cdef int q
    lanes[0], weights[0] = mass, size
    for q in range(1, LANES):
        weights[q] = lanes[q * step] + root * random[q]  # entry j of inverse(L) (sqrt(m) r)
        variance += weights[q] * weights[q]
    # The row's own share is known exactly; NaN is no margin.
    return max(mass, variance) if variance == variance else INFINITY


cdef inline bint is_noise(Audit* job, double size, double noise) noexcept nogil:
    """Whether the pivot is to become zero. If not, it counts towards the smallest margin."""
    cdef double margin
    # The usual case, without a division.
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
            lanes[0] += l * (l * size)  # m[i] += L[i, j]**2 |d[j]|
            lanes[1] -= l * weights[1]  # forward substitution
            lanes[2] -= l * weights[2]
            lanes[3] -= l * weights[3]


cdef inline void spread_within(Front* front, off j, off first, off last, const double* weights,
                               double* local) noexcept nogil:
    """Column j's effect on the rows first:last of its own strip."""
    cdef off t, ld = front.height
    cdef double l
    for t in range(first, last):
        l = front.values[t + j * ld]
        local[t] += l * (l * weights[0])
        local[t + ld] -= l * weights[1]
        local[t + 2 * ld] -= l * weights[2]
        local[t + 3 * ld] -= l * weights[3]


cdef void audit_pivots(Front* front, Audit* job, double* local) noexcept nogil:
    """local has the front's lanes, one after another."""
    cdef off ld = front.height, first = front.rows[0], c, j = 0, strip, end
    cdef double* d = front.d
    cdef double weights[STRIP * LANES]
    cdef double* own
    cdef double noise, coupling
    cdef int size
    while j < front.width:
        strip, end = j, min(j + STRIP, <off>front.width)
        if front.e != NULL and front.e[end - 1] != 0:  # a pair stays in one strip
            end -= 1
        while j < end:
            # diag(|a| + |b|, |c| + |b|) dominates the pivot [[a, b], [b, c]], whose size is |b|.
            coupling, own = fabs(front.e[j]) if front.e else 0, weights + (j - strip) * LANES
            noise = finish_row(local + j, ld, first + j, fabs(d[j]) + coupling, own)
            size = 1 if coupling == 0 else 2
            if size == 2:
                noise = sqrt(noise) * sqrt(finish_row(local + j + 1, ld, first + j + 1,
                                                      fabs(d[j + 1]) + coupling, own + LANES))
                if is_noise(job, coupling, noise):
                    d[j] = d[j + 1] = front.e[j] = 0
            elif is_noise(job, fabs(d[j]), noise):
                d[j] = 0
            for c in range(size):
                spread_within(front, j + c, j + size, end, own + c * LANES, local)
            j += size
        # The same for all rows below the strip.
        kernels.spread(ld - end, end - strip, front.values + end + strip * ld, weights, local + end,
                       ld)


cdef inline void audit_front(Front* front, Audit* job, double* local, idx end, const idx* slot,
                             double* outside) noexcept nogil:
    """Rows from end on have their lanes in outside, at their slot."""
    cdef off t, ld = front.height
    cdef double* lanes
    cdef idx row
    cdef int q
    for t in range(ld):
        row = front.rows[t]
        lanes = job.state + LANES * <off>row if row < end else outside + LANES * <off>slot[row]
        for q in range(LANES):
            local[t + q * ld] = lanes[q]
    audit_pivots(front, job, local)
    for t in range(ld):
        row = front.rows[t]
        lanes = job.state + LANES * <off>row if row < end else outside + LANES * <off>slot[row]
        for q in range(LANES):
            lanes[q] = local[t + q * ld]


cdef struct Forest:
    Front* fronts
    Subtree* subtrees
    Audit* jobs  # one a subtree
    double* outside  # LANES x tallest a subtree: what it adds to its root's remaining rows
    double* local  # as much a thread
    idx* slots  # n a thread
    off room
    off n


cdef void audit_subtree(void* context, idx index, int thread) noexcept nogil:
    cdef Forest* forest = <Forest*>context
    cdef Subtree* subtree = &forest.subtrees[index]
    cdef double* outside = forest.outside + index * forest.room
    cdef idx* slot = forest.slots + thread * forest.n
    cdef Audit job = forest.jobs[index]
    cdef idx f, end = number_outside_rows(forest.fronts, subtree, slot)
    memset(outside, 0, LANES * <off>forest.fronts[subtree.last].height * sizeof(double))
    for f in range(subtree.first, subtree.last + 1):
        if forest.fronts[f].width:
            audit_front(&forest.fronts[f], &job, forest.local + thread * forest.room, end, slot,
                        outside)
    forest.jobs[index] = job


cdef int audit_subtrees(Factors factors, Audit* job, off room, Pool pool,
                        Team team) except -1 nogil:
    """Side by side. What each adds to the rows above it is summed afterwards, in a fixed order."""
    cdef idx s, t, count = factors.subtree_count
    cdef Forest forest = Forest(
        factors.fronts, factors.subtrees, <Audit*>pool.take(count, sizeof(Audit)),
        pool.reals(count * room), pool.reals(team.size * room),
        pool.indices(<off>team.size * factors.n), room, factors.n)
    cdef Front* root
    cdef off q
    for s in range(count):
        forest.jobs[s] = job[0]
    team.run(audit_subtree, &forest, count)
    team.check()
    for s in range(count):
        root = &factors.fronts[factors.subtrees[s].last]
        for t in range(root.width, root.height):
            for q in range(LANES):
                job.state[LANES * <off>root.rows[t] + q] += forest.outside[s * room + LANES * t + q]
        job.margin = min(job.margin, forest.jobs[s].margin)
        job.dropped = max(job.dropped, forest.jobs[s].dropped)
    return 0


cdef int audit(Factors factors, Audit* job, Pool scratch, Team team) except -1 nogil:
    """One forward pass over L. Set job's results, and the pivots that are noise to zero."""
    cdef bint split = factors.subtree_count > 1
    cdef double small[LANES * SMALL]
    cdef double* local = small
    cdef double scale
    cdef off j, room = 0
    memset(job.state, 0, <off>factors.n * LANES * sizeof(double))
    if job.inherited:
        for j in range(factors.n):
            scale = factors.scale[factors.perm[j]] if factors.scale else 1
            job.state[LANES * j] = job.inherited[factors.perm[j]] * scale * scale
    job.margin, job.dropped = 1 / DBL_EPSILON, 0
    between_passes(team)
    audit_thin(factors, job)
    for j in range(factors.front_count):
        room = max(room, LANES * <off>factors.fronts[j].height)
    if split:
        audit_subtrees(factors, job, room, scratch, team)
    if room > LANES * SMALL:
        local = scratch.reals(room)
    for j in range(factors.front_count):
        if factors.fronts[j].width and not (split and factors.subtree_of[j] >= 0):
            audit_front(&factors.fronts[j], job, local, factors.n, NULL, NULL)
            if factors.fronts[j].height > SMALL or j & 0xFFF == 0xFFF:
                team.poll()
    for j in range(factors.n):
        job.mass[j] = job.state[LANES * j]
    return 0
