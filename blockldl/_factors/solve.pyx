"""x = S P inverse(L D L') P' S b, or a part of that, for k vectors interleaved row by row.

The forward pass takes the simplicial columns, the subtrees of fronts and the top of the tree, and
divides by D as it goes. The backward pass returns the same way. Only the top is on one thread.
"""

from libc.string cimport memmove, memset

from blockldl._factors.front cimport Front
from blockldl._factors.shares cimport count_shares, first_group, most_shares
from blockldl._factors.solve_front cimport backward_front, forward_front
from blockldl._factors.storage cimport number_outside_rows
from blockldl._kernels.dispatch cimport Columns, kernels
from blockldl._runtime.ranges cimport run_in_ranges


cdef struct Sweep:
    void* factors
    const double* b
    double* x
    double* y  # by the rows of L
    off k
    bint divides  # by D, in the forward pass
    idx shares
    off share_size  # the shares' sums for the supernodal rows follow each other, from y's own on
    double* outside  # tallest rows a subtree: what it adds to its root's remaining rows
    double* scratch  # for each thread, a front's rows and then an index for every supernodal row
    off scratch_size


cdef inline void divide(Factors factors, off first, off last, double* y, off k) noexcept nogil:
    """y = inverse(D) y, in rows that split no pair."""
    cdef const double* d = factors.inverse_d
    cdef const double* e = factors.inverse_e
    cdef double upper, lower
    cdef off c, j = first
    if k == 1 and not factors.two_by_two:
        for j in range(first, last):
            y[j] *= d[j]
        return
    while j < last:
        if e and e[j] != 0:  # a 2x2 pivot
            for c in range(j * k, (j + 1) * k):
                upper, lower = y[c], y[c + k]
                y[c], y[c + k] = d[j] * upper + e[j] * lower, e[j] * upper + d[j + 1] * lower
            j += 2
        else:
            for c in range(j * k, (j + 1) * k):
                y[c] *= d[j]
            j += 1


cdef inline void move_rows(Factors factors, off first, off last, const double* source,
                           double* target, off k, bint back) noexcept nogil:
    cdef const idx* perm = factors.perm
    cdef const double* scale = factors.scale
    cdef double factor
    cdef off j, c, target_row, source_row
    for j in range(first, last):
        factor = scale[perm[j]] if scale else 1
        target_row, source_row = (perm[j] if back else j), (j if back else perm[j])
        for c in range(k):
            target[target_row * k + c] = source[source_row * k + c] * factor


cdef void permute(Factors factors, off first, off last, const double* source, double* target, off k,
                  bint back) noexcept nogil:
    """target = P' S source, or if back, S P source, for these rows of L."""
    if k == 1:  # with a constant k, the compiler unrolls the loop over the vectors
        move_rows(factors, first, last, source, target, 1, back)
    elif k == 2:
        move_rows(factors, first, last, source, target, 2, back)
    elif k == 3:
        move_rows(factors, first, last, source, target, 3, back)
    elif k == 4:
        move_rows(factors, first, last, source, target, 4, back)
    else:
        move_rows(factors, first, last, source, target, k, back)


cdef inline void add_rows(Factors factors, off first, off last, const double* b, double* y,
                          off k) noexcept nogil:
    """y += P' S b, for these rows of L."""
    cdef const idx* perm = factors.perm
    cdef const double* scale = factors.scale
    cdef double factor
    cdef off j, c
    for j in range(first, last):
        factor = scale[perm[j]] if scale else 1
        for c in range(k):
            y[j * k + c] += b[perm[j] * k + c] * factor


cdef inline Columns columns_of(Factors factors, idx group) noexcept nogil:
    return Columns(factors.group_start[group], factors.group_start[group + 1],
                   factors.simplicial_start,
                   factors.simplicial_rows, factors.simplicial_values)


cdef void forward_share(Factors factors, Sweep* job, idx share) noexcept nogil:
    cdef off shift = share * job.share_size
    cdef Columns columns
    cdef idx group
    memset(job.y + factors.simplicial * job.k + shift, 0, job.share_size * sizeof(double))
    for group in range(first_group(factors, share, job.shares),
                       first_group(factors, share + 1, job.shares)):
        columns = columns_of(factors, group)
        permute(factors, columns.first, columns.last, job.b, job.y, job.k, False)
        kernels.forward_simplicial(columns, factors.simplicial, shift, <idx>job.k, job.y)
        if job.divides:
            divide(factors, columns.first, columns.last, job.y, job.k)


cdef void start_supernodal_rows(Factors factors, Sweep* job, off first, off last) noexcept nogil:
    """b, less what the simplicial columns take from it."""
    cdef off c, share, shift, k = job.k
    cdef double* y = job.y
    if not job.shares:
        permute(factors, first, last, job.b, y, k, False)
        return
    if k == 1:  # as in permute
        add_rows(factors, first, last, job.b, y, 1)
    else:
        add_rows(factors, first, last, job.b, y, k)
    for share in range(1, job.shares):
        shift = share * job.share_size
        for c in range(first * k, last * k):
            y[c] += y[c + shift]


cdef inline void forward_and_divide(Factors factors, Front* front, Sweep* job, double* local,
                                    idx end, const idx* slot, double* outside) noexcept nogil:
    if front.width:
        forward_front(front, job.y, <idx>job.k, local, end, slot, outside)
        if job.divides:
            divide(factors, front.rows[0], front.rows[0] + front.width, job.y, job.k)


cdef void forward_subtree(Factors factors, Sweep* job, idx index, int thread) noexcept nogil:
    """Rows above the subtree are shared with other threads, so their updates wait aside."""
    cdef double* outside = job.outside + index * factors.tallest * job.k
    cdef double* local = job.scratch + thread * job.scratch_size
    cdef idx* slot = <idx*>(local + factors.tallest * job.k)
    cdef idx f, last = factors.subtrees[index].last
    cdef idx end = number_outside_rows(factors.fronts, &factors.subtrees[index], slot)
    memset(outside, 0, factors.fronts[last].height * job.k * sizeof(double))
    for f in range(factors.subtrees[index].first, last + 1):
        forward_and_divide(factors, &factors.fronts[f], job, local, end, slot, outside)


cdef void add_outside(Factors factors, Sweep* job) noexcept nogil:
    """In a fixed order, so that the bits do not depend on which thread was first."""
    cdef off index, t, c, k = job.k
    cdef Front* root
    for index in range(factors.subtree_count):
        root = &factors.fronts[factors.subtrees[index].last]
        for t in range(root.width, root.height):
            for c in range(k):
                job.y[root.rows[t] * k + c] += job.outside[(index * factors.tallest + t) * k + c]


cdef void backward_subtree(Factors factors, Sweep* job, idx index, int thread) noexcept nogil:
    cdef idx f
    for f in range(factors.subtrees[index].last, factors.subtrees[index].first - 1, -1):
        if factors.fronts[f].width:
            backward_front(&factors.fronts[f], job.y, <idx>job.k,
                           job.scratch + thread * job.scratch_size)


cdef void backward_group(Factors factors, Sweep* job, idx group) noexcept nogil:
    cdef Columns columns = columns_of(factors, group)
    kernels.backward_simplicial(columns, <idx>job.k, job.y)
    permute(factors, columns.first, columns.last, job.y, job.x, job.k, True)


cdef void forward_share_task(void* job, idx share, int thread) noexcept nogil:
    forward_share(<Factors>(<Sweep*>job).factors, <Sweep*>job, share)


cdef void start_supernodal_task(void* job, off first, off last, idx part) noexcept nogil:
    cdef idx simplicial = (<Factors>(<Sweep*>job).factors).simplicial
    start_supernodal_rows(<Factors>(<Sweep*>job).factors, <Sweep*>job, simplicial + first,
                          simplicial + last)


cdef void forward_subtree_task(void* job, idx index, int thread) noexcept nogil:
    forward_subtree(<Factors>(<Sweep*>job).factors, <Sweep*>job, index, thread)


cdef void backward_subtree_task(void* job, idx index, int thread) noexcept nogil:
    backward_subtree(<Factors>(<Sweep*>job).factors, <Sweep*>job, index, thread)


cdef void backward_group_task(void* job, idx group, int thread) noexcept nogil:
    backward_group(<Factors>(<Sweep*>job).factors, <Sweep*>job, group)


cdef void finish_supernodal_task(void* context, off first, off last, idx part) noexcept nogil:
    cdef Sweep* job = <Sweep*>context
    cdef idx simplicial = (<Factors>job.factors).simplicial
    permute(<Factors>job.factors, simplicial + first, simplicial + last, job.y, job.x, job.k, True)


cdef inline off scratch_size(Factors factors, off k) noexcept nogil:
    # n indices take n / 2 doubles.
    return factors.tallest * k + (factors.n // 2 + 1 if factors.subtree_count > 1 else 0)


cdef inline off shared_size(Factors factors, off k) noexcept nogil:
    """y, with the further shares' sums."""
    return (factors.n + max(most_shares(factors) - 1, 0)
            * <off>(factors.n - factors.simplicial)) * k


cdef off solve_workspace(Factors factors, idx k) noexcept nogil:
    return (shared_size(factors, k) + <off>factors.subtree_count * factors.tallest * k
            + max(factors.threads, 1) * scratch_size(factors, k))


cdef inline bint goes_by_subtrees(Factors factors, Team team) noexcept nogil:
    return factors.subtree_count > 1 and team is not None and 1 < team.size <= factors.threads


cdef void go_forward(Factors factors, Sweep* job, Team team) noexcept nogil:
    cdef bint split = goes_by_subtrees(factors, team)
    cdef idx f
    if job.shares > 1:
        team.run(forward_share_task, job, job.shares)
    elif job.shares:
        forward_share(factors, job, 0)
    run_in_ranges(start_supernodal_task, job, factors.n - factors.simplicial, team)
    if split:
        team.run(forward_subtree_task, job, factors.subtree_count)
        add_outside(factors, job)
    for f in range(factors.front_count):
        if not (split and factors.subtree_of[f] >= 0):
            forward_and_divide(factors, &factors.fronts[f], job, job.scratch, factors.n, NULL, NULL)


cdef void go_backward(Factors factors, Sweep* job, Team team) noexcept nogil:
    cdef bint split = goes_by_subtrees(factors, team)
    cdef idx f, group
    for f in range(factors.front_count - 1, -1, -1):
        if factors.fronts[f].width and not (split and factors.subtree_of[f] >= 0):
            backward_front(&factors.fronts[f], job.y, <idx>job.k, job.scratch)
    if split:
        team.run(backward_subtree_task, job, factors.subtree_count)
    run_in_ranges(finish_supernodal_task, job, factors.n - factors.simplicial, team)
    if team is not None and team.size > 1:
        team.run(backward_group_task, job, factors.group_count)
    else:
        for group in range(factors.group_count):
            backward_group(factors, job, group)


cdef void solve(Factors factors, int parts, const double* b, double* x, idx k, double* work,
                Team team) noexcept nogil:
    """parts is a sum of Jobs. b and x may be the same array."""
    cdef double* outside = work + shared_size(factors, k)
    cdef Sweep job = Sweep(
        <void*>factors, b, x, work, k, parts & DIAGONAL, count_shares(factors, team),
        <off>(factors.n - factors.simplicial) * k, outside,
        outside + <off>factors.subtree_count * k * factors.tallest, scratch_size(factors, k))
    if parts & FORWARD:
        go_forward(factors, &job, team)
    else:
        memmove(job.y, b, <off>factors.n * k * sizeof(double))
        if job.divides:
            divide(factors, 0, factors.n, job.y, k)
    if parts & BACKWARD:
        go_backward(factors, &job, team)
    else:
        memmove(x, job.y, <off>factors.n * k * sizeof(double))


cdef void forward_sparse(Factors factors, const double* b, double* y, double* work) noexcept nogil:
    """The job FORWARD for one vector of few nonzeros. It reads only their paths up the tree."""
    cdef Front* front
    cdef off j, t
    permute(factors, 0, factors.n, b, y, 1, False)
    for j in range(factors.simplicial):
        if y[j] != 0:
            for t in range(factors.simplicial_start[j], factors.simplicial_start[j + 1]):
                y[factors.simplicial_rows[t]] -= factors.simplicial_values[t] * y[j]
    for j in range(factors.front_count):
        front = &factors.fronts[j]
        for t in range(front.width):
            if y[front.rows[t]] != 0:
                forward_front(front, y, 1, work, factors.n, NULL, NULL)
                break
