"""Split the tree of fronts into subtrees, one thread each, and a top that all threads share.

With many threads, that top has many fronts that are too small to share well. So a factorization
cuts subtrees from it once more, for a second round.
"""

from libc.stdlib cimport qsort
from libc.string cimport memcpy

from blockldl._analysis.symbolic.plan cimport Layout
from blockldl._kernels.trapezoid cimport trapezoid_size

cdef enum:
    # More would even out the threads, but leave more to the shared top (benchmark: threads).
    SUBTREES_PER_THREAD = 3
    UPPER_PER_THREAD = 2  # the same for the second round (benchmark: cores)
    SMALLEST_SHARE = 64  # of the largest subtree; every one keeps its contribution to the end

# Summing an entry of a front takes as long as that many (benchmark: threads).
cdef double ASSEMBLY_FLOPS = 30
cdef double ELEMENT_FLOPS = 500  # likewise, for taking in a simplicial column


cdef int costlier_first(const void* a, const void* b) noexcept nogil:
    cdef double difference = (<Subtree*>b).cost - (<Subtree*>a).cost
    return (difference > 0) - (difference < 0)


cdef inline double cost_of(Layout* front) noexcept nogil:
    """In flops, with the assembly at its equivalent."""
    cdef double width = front.width, below = front.height - front.width
    return (width * (width * width / 3 + below * front.height)
            + ASSEMBLY_FLOPS * front.height * front.height + ELEMENT_FLOPS * front.element_count)


cdef inline off contribution_bytes(Layout* front) noexcept nogil:
    cdef off size = front.height - front.width
    return trapezoid_size(size) * sizeof(double) + size * sizeof(idx) + 16


cdef int pick_subtrees(SparsePlan s, int wanted, int least, Schedule* schedule) except -1:
    """Among the fronts that are in none yet, the largest subtrees that cost at most the total
    over wanted; none if there are fewer than least. In postorder each lies in one run of fronts."""
    cdef Pool scratch = Pool.__new__(Pool)
    cdef Subtree* under = <Subtree*>scratch.take(s.front_count, sizeof(Subtree))
    cdef Subtree* picked = schedule.subtrees + schedule.count
    cdef idx f, p, t, count = 0
    cdef double limit = 0
    cdef bint is_maximal
    for f in range(s.front_count):
        under[f] = Subtree(f, f, cost_of(&s.fronts[f]) if schedule.subtree_of[f] < 0 else 0, 0)
        limit += under[f].cost / wanted
    for f in range(s.front_count):
        p = s.fronts[f].parent
        if p >= 0:
            under[p].cost += under[f].cost
            under[p].first = min(under[p].first, under[f].first)
    for f in range(s.front_count):
        p = s.fronts[f].parent
        is_maximal = p < 0 or under[p].cost > limit
        if is_maximal and 0 < limit / SMALLEST_SHARE <= under[f].cost <= limit:
            picked[count] = under[f]
            count += 1
    if count < least:
        return 0
    qsort(picked, count, sizeof(Subtree), costlier_first)
    for t in range(count):
        for f in range(picked[t].first, picked[t].last + 1):
            if schedule.subtree_of[f] < 0:
                schedule.subtree_of[f] = schedule.count + t
    schedule.count += count
    return 0


cdef int pick_rounds(SparsePlan s, int threads, Schedule* schedule, Pool pool) except -1:
    schedule.subtrees = <Subtree*>pool.take(
        (SUBTREES_PER_THREAD + UPPER_PER_THREAD) * SMALLEST_SHARE * threads + 2, sizeof(Subtree))
    pick_subtrees(s, SUBTREES_PER_THREAD * threads, 1, schedule)
    schedule.lower_count = schedule.count
    schedule.lower_of = <idx*>memcpy(pool.indices(s.front_count), schedule.subtree_of,
                                     s.front_count * sizeof(idx))
    return pick_subtrees(s, UPPER_PER_THREAD * threads, threads, schedule)


cdef int plan_subtrees(SparsePlan s, int threads, Schedule* schedule, Pool pool) except -1:
    """Also size the memory that a run needs, if no pivot is delayed."""
    cdef idx f, child
    cdef off stacked[2]
    cdef Layout* front
    cdef int side
    schedule.count = schedule.lower_count = schedule.tallest = schedule.top_entries = 0
    schedule.lower_of = schedule.subtree_of = pool.filled(s.front_count, -1)
    schedule.side = <char*>pool.take(s.front_count, 1)
    if threads > 1:
        pick_rounds(s, threads, schedule, pool)
    for f in range(s.front_count - 1, -1, -1):
        schedule.side[f] = s.fronts[f].parent >= 0 and not schedule.side[s.fronts[f].parent]
    stacked[0] = stacked[1] = schedule.stack_bytes[0] = schedule.stack_bytes[1] = 0
    for f in range(s.front_count):
        front, side = &s.fronts[f], schedule.side[f]
        schedule.tallest = max(schedule.tallest, front.height)
        if schedule.subtree_of[f] < 0:
            schedule.top_entries += <off>front.width * front.height
        else:
            schedule.subtrees[schedule.subtree_of[f]].entries += <off>front.width * front.height
        stacked[side] += contribution_bytes(front)  # pushed while the children's are still there
        schedule.stack_bytes[side] = max(schedule.stack_bytes[side], stacked[side])
        child = front.first_child
        while child >= 0:
            stacked[1 - side] -= contribution_bytes(&s.fronts[child])
            child = s.fronts[child].sibling
    return 0
