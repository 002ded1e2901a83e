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
from libc.string cimport memcpy, memset

from blockldl._factors.front cimport Front
from blockldl._factors.shares cimport count_shares, first_group, most_shares
from blockldl._factors.storage cimport Subtree, number_outside_rows
from blockldl._kernels.dispatch cimport Columns, kernels
from blockldl._runtime.random cimport draw
from blockldl._runtime.ranges cimport run_in_ranges
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.tolerances cimport ZERO_MARGIN
from blockldl._runtime.types cimport idx


cdef extern from "blockldl/_kernels/probes.h" nogil:
    enum:
        LANES "AUDIT_LANES"
        DRAWS "AUDIT_DRAWS"
    const double* draws_of(const double* table, off row, double* jitter)

cdef enum:
    STRIP = 4  # columns that go over the lanes together
    SMALL = 256  # rows of a front whose lanes fit on the stack

# Variance 1/3 a lane, so the squares of the three probes add up to the estimate. Magnitudes
# differ, or equal masses would often cancel exactly.
cdef double draws[DRAWS * LANES]


cdef void fill_draws() noexcept:
    cdef int i
    for i in range(DRAWS * LANES):
        draws[i] = 0.555 * draw(i)  # draw() has the variance 13 / 12


fill_draws()


cdef inline double uncertainty(double mass, double variance) noexcept nogil:
    """Over eps. The row's own share is known exactly; NaN is no margin."""
    return max(mass, variance) if variance == variance else INFINITY


cdef inline double finish_row(double* lanes, off step, off row, double size,
                              double* weights) noexcept nogil:
    """Add the row's own pivot, and return its uncertainty. weights gets what its column passes on:
    the pivot's size, and the three probes."""
    cdef double jitter, mass = lanes[0] + size, variance = 0
    cdef const double* random = draws_of(draws, row, &jitter)
    cdef double root = sqrt(mass) * jitter
    cdef int q
    lanes[0], weights[0] = mass, size
    for q in range(1, LANES):
        weights[q] = lanes[q * step] + root * random[q]  # entry j of inverse(L) (sqrt(m) r)
        variance += weights[q] * weights[q]
    return uncertainty(mass, variance)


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


cdef inline void size_pair(Audit* job, off row, const double* d, double coupling,
                           double* sizes) noexcept nogil:
    """diag(|a| + |b| t, |c| + |b| / t) dominates the pivot [[a, b], [b, c]] for every t > 0. After
    a threshold test K is scaled, and t is 1."""
    cdef double ratio = job.pair_ratios[row] if job.pair_ratios else 1
    sizes[0], sizes[1] = fabs(d[0]) + coupling * ratio, fabs(d[1]) + coupling / ratio


cdef inline bint is_pair_noise(Audit* job, const double* d, double coupling, double upper,
                               double lower) noexcept nogil:
    """From the uncertainties of its two rows. After a threshold test ac cancels little of b**2, so
    the pivot's size is |b|."""
    cdef double a, c, noise = sqrt(upper) * sqrt(lower)
    if not job.pair_ratios:
        return is_noise(job, coupling, noise)
    # The determinant over |b|, and half of what the errors in a, c and both b do to that.
    a, c = d[0] / coupling, d[1] / coupling
    noise += (fabs(c) * upper + fabs(a) * lower) / 2
    return is_noise(job, coupling * fabs(a * c - 1), noise)


cdef inline double inherited_mass(Factors factors, Audit* job, off j) noexcept nogil:
    cdef double scale = factors.scale[factors.perm[j]] if factors.scale else 1
    return job.inherited[factors.perm[j]] * scale * scale


cdef void audit_group(Factors factors, Audit* job, idx group, off own, off sums) noexcept nogil:
    """own and sums are offsets into the state: of the group's lanes, and of the supernodal
    rows'."""
    cdef off j, first = factors.group_start[group], last = factors.group_start[group + 1]
    cdef const double* d = factors.d
    cdef const double* e = factors.e
    cdef double* lanes = job.state + own
    cdef double* mass = job.mass
    cdef Audit found = job[0]  # a copy, which no store can change
    memset(lanes, 0, LANES * (last - first) * sizeof(double))
    for j in range(first, last if job.inherited else first):
        lanes[LANES * (j - first)] = inherited_mass(factors, job, j)
    if e:  # the masses start as the pivots' sizes
        memcpy(mass + first, d + first, (last - first) * sizeof(double))
        for j in range(first, last):
            if e[j] != 0:
                size_pair(job, j, d + j, fabs(e[j]), mass + j)
    kernels.audit_simplicial(
        Columns(first, last, factors.simplicial_start, factors.simplicial_rows,
                factors.simplicial_values),
        factors.simplicial, draws, mass if e else d, lanes, job.state + sums, mass)
    j = first
    while j < last:
        if e and e[j] != 0:
            is_pair_noise(&found, d + j, fabs(e[j]), uncertainty(mass[j], lanes[0]),
                          uncertainty(mass[j + 1], lanes[LANES]))
            j, lanes = j + 2, lanes + 2 * LANES
        else:
            is_noise(&found, fabs(d[j]), uncertainty(mass[j], lanes[0]))
            j, lanes = j + 1, lanes + LANES
    job[0] = found


cdef inline off supernodal_lanes(Factors factors) noexcept nogil:
    return LANES * <off>(factors.n - factors.simplicial)


cdef off group_lanes(Factors factors) noexcept nogil:
    """Of the largest group."""
    cdef idx group, largest = 0
    for group in range(factors.group_count):
        largest = max(largest, factors.group_start[group + 1] - factors.group_start[group])
    return LANES * <off>largest


cdef off audit_workspace(Factors factors) noexcept nogil:
    """Doubles of state: each share's sums for the supernodal rows, then the lanes of each one's
    group."""
    return max(most_shares(factors), 1) * (supernodal_lanes(factors) + group_lanes(factors))


cdef struct Shares:
    void* factors
    Audit* jobs  # one a share, and one at least
    idx count


cdef void audit_share(Factors factors, Shares* shares, idx share) noexcept nogil:
    cdef Audit job = shares.jobs[share]
    cdef off size = supernodal_lanes(factors)
    cdef off own = shares.count * size + share * group_lanes(factors)
    cdef idx group
    memset(job.state + share * size, 0, size * sizeof(double))
    for group in range(first_group(factors, share, shares.count),
                       first_group(factors, share + 1, shares.count)):
        audit_group(factors, &job, group, own, share * size)
    shares.jobs[share] = job


cdef void start_supernodal_rows(Factors factors, Shares* shares, off first,
                                off last) noexcept nogil:
    """Their inherited mass, and the sum of the shares. They count from the first supernodal row."""
    cdef double* state = shares.jobs.state
    cdef off t, share, size = supernodal_lanes(factors)
    if not shares.count:
        memset(state + LANES * first, 0, LANES * (last - first) * sizeof(double))
    for share in range(1, shares.count):
        for t in range(LANES * first, LANES * last):
            state[t] += state[share * size + t]
    if shares.jobs.inherited:
        for t in range(first, last):
            state[LANES * t] += inherited_mass(factors, shares.jobs, factors.simplicial + t)


cdef void share_task(void* shares, idx share, int thread) noexcept nogil:
    audit_share(<Factors>(<Shares*>shares).factors, <Shares*>shares, share)


cdef void start_supernodal_task(void* shares, off first, off last, idx part) noexcept nogil:
    start_supernodal_rows(<Factors>(<Shares*>shares).factors, <Shares*>shares, first, last)


cdef inline void merge_findings(Audit* job, Audit* part) noexcept nogil:
    job.margin, job.dropped = min(job.margin, part.margin), max(job.dropped, part.dropped)


cdef int audit_simplicial(Factors factors, Audit* job, Pool pool, Team team) except -1 nogil:
    """It leaves the lanes of the supernodal rows ready for the fronts."""
    cdef Shares shares = Shares(<void*>factors, job, count_shares(factors, team))
    cdef idx share
    if shares.count > 1:
        shares.jobs = <Audit*>pool.take(shares.count, sizeof(Audit))
        for share in range(shares.count):
            shares.jobs[share] = job[0]
    team.run(share_task, &shares, shares.count)
    run_in_ranges(start_supernodal_task, &shares, factors.n - factors.simplicial, team)
    for share in range(shares.count):
        merge_findings(job, &shares.jobs[share])
    return team.check()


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
    cdef double pair[2]
    cdef double* own
    cdef double coupling
    cdef int size
    while j < front.width:
        strip, end = j, min(j + STRIP, <off>front.width)
        if front.e != NULL and front.e[end - 1] != 0:  # a pair stays in one strip
            end -= 1
        while j < end:
            coupling, own = fabs(front.e[j]) if front.e else 0, weights + (j - strip) * LANES
            size = 1 if coupling == 0 else 2
            if size == 2:
                size_pair(job, first + j, d + j, coupling, pair)
                pair[0] = finish_row(local + j, ld, first + j, pair[0], own)
                pair[1] = finish_row(local + j + 1, ld, first + j + 1, pair[1], own + LANES)
                if is_pair_noise(job, d + j, coupling, pair[0], pair[1]):
                    d[j] = d[j + 1] = front.e[j] = 0
            elif is_noise(job, fabs(d[j]), finish_row(local + j, ld, first + j, fabs(d[j]), own)):
                d[j] = 0
            for c in range(size):
                spread_within(front, j + c, j + size, end, own + c * LANES, local)
            j += size
        # The same for all rows below the strip.
        kernels.spread(ld - end, end - strip, front.values + end + strip * ld, weights, local + end,
                       ld)


cdef inline void audit_front(Front* front, Audit* job, double* local, idx simplicial, idx end,
                             const idx* slot, double* outside) noexcept nogil:
    """Rows from end on have their lanes in outside, at their slot."""
    cdef off t, row, ld = front.height
    cdef double* lanes
    cdef int q
    for t in range(ld):
        row = front.rows[t]
        lanes = (job.state + LANES * (row - simplicial) if row < end
                 else outside + LANES * <off>slot[row])
        for q in range(LANES):
            local[t + q * ld] = lanes[q]
    audit_pivots(front, job, local)
    for t in range(front.width):
        job.mass[front.rows[0] + t] = local[t]
    for t in range(front.width, ld):
        row = front.rows[t]
        lanes = (job.state + LANES * (row - simplicial) if row < end
                 else outside + LANES * <off>slot[row])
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
    idx simplicial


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
            audit_front(&forest.fronts[f], &job, forest.local + thread * forest.room,
                        forest.simplicial,
                        end, slot, outside)
    forest.jobs[index] = job


cdef int audit_subtrees(Factors factors, Audit* job, off room, Pool pool,
                        Team team) except -1 nogil:
    """Side by side. What each adds to the rows above it is summed afterwards, in a fixed order."""
    cdef idx s, t, count = factors.subtree_count
    cdef Forest forest = Forest(
        factors.fronts, factors.subtrees, <Audit*>pool.take(count, sizeof(Audit)),
        pool.reals(count * room), pool.reals(team.size * room),
        pool.indices(<off>team.size * factors.n), room, factors.n, factors.simplicial)
    cdef Front* root
    cdef double* lanes
    cdef off q
    for s in range(count):
        forest.jobs[s] = job[0]
    team.run(audit_subtree, &forest, count)
    team.check()
    for s in range(count):
        root = &factors.fronts[factors.subtrees[s].last]
        for t in range(root.width, root.height):
            lanes = job.state + LANES * <off>(root.rows[t] - factors.simplicial)
            for q in range(LANES):
                lanes[q] += forest.outside[s * room + LANES * t + q]
        merge_findings(job, &forest.jobs[s])
    return 0


cdef int audit(Factors factors, Audit* job, Pool scratch, Team team) except -1 nogil:
    """One forward pass over L. Set job's results, and the pivots that are noise to zero."""
    cdef bint split = factors.subtree_count > 1
    cdef double small[LANES * SMALL]
    cdef double* local = small
    cdef off j, room = 0
    job.margin, job.dropped = 1 / DBL_EPSILON, 0
    between_passes(team)
    audit_simplicial(factors, job, scratch, team)
    for j in range(factors.front_count):
        room = max(room, LANES * <off>factors.fronts[j].height)
    if split:
        audit_subtrees(factors, job, room, scratch, team)
    if room > LANES * SMALL:
        local = scratch.reals(room)
    for j in range(factors.front_count):
        if factors.fronts[j].width and not (split and factors.subtree_of[j] >= 0):
            audit_front(&factors.fronts[j], job, local, factors.simplicial, factors.n, NULL, NULL)
            if factors.fronts[j].height > SMALL or j & 0xFFF == 0xFFF:
                team.poll()
    return 0
