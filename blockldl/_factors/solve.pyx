"""x = S P inverse(L D L') P' S b, for k vectors interleaved row by row."""

from libc.string cimport memcpy, memset

from blockldl._factors.front cimport Front
from blockldl._factors.storage cimport Subtree, number_outside_rows
from blockldl._kernels.dispatch cimport kernels

cdef enum:
    # Pivots that are solved for one by one; the rest is products (benchmark: many_columns).
    STRIP = 8
    PANEL = 64  # pivots in one product with the rows below (benchmark: many_columns)


# One vector's solve, subtree by subtree.
cdef struct Sweep:
    Front* fronts
    Subtree* subtrees
    double* y
    double* outside  # tallest a subtree: what it adds to its root's remaining rows
    double* scratch  # for each thread, a front's rows and then an index for every row
    off tallest
    off scratch_size


cdef void forward_thin(Factors factors, double* y) noexcept nogil:
    cdef const off* start = factors.thin_start
    cdef const idx* rows = factors.thin_rows
    cdef const double* values = factors.thin_values
    cdef double known
    cdef off j, t
    for j in range(factors.thin):
        known = y[j]
        for t in range(start[j], start[j + 1]):
            y[rows[t]] -= values[t] * known  # y -= L[:, j] y[j]


cdef void backward_thin(Factors factors, double* y) noexcept nogil:
    cdef const off* start = factors.thin_start
    cdef const idx* rows = factors.thin_rows
    cdef const double* values = factors.thin_values
    cdef double total
    cdef off j, t
    for j in range(factors.thin - 1, -1, -1):
        total = y[j]
        # The nearest row was solved last, so it is read last.
        for t in range(start[j + 1] - 1, start[j] - 1, -1):
            total -= values[t] * y[rows[t]]  # y[j] -= L[:, j]' y
        y[j] = total


cdef inline void gather(Front* front, const double* y, off k, double* local) noexcept nogil:
    cdef idx t
    if k == 1:
        for t in range(front.height):
            local[t] = y[front.rows[t]]
    else:
        for t in range(front.height):
            memcpy(local + t * k, y + front.rows[t] * k, k * sizeof(double))


cdef void forward_many(Front* front, idx k, double* local) noexcept nogil:
    """Forward substitution in one front, for k vectors: a strip at a time, within panels."""
    cdef const double* l = front.values
    cdef off j, first, last, panel = 0, end, ld = front.height
    while panel < front.width:
        first, end = panel, min(panel + PANEL, <off>front.width)
        while first < end:
            last = min(first + STRIP, end)
            # The strip loses what the panel's earlier strips give it, then solves its own triangle.
            kernels.multiply(k, last - first, first - panel, -1, local + panel * k, k,
                             l + first + panel * ld, ld, 1, local + first * k, k)
            for j in range(first + 1, last):
                kernels.combine(k, j - first, -1, local + first * k, k, l + j + first * ld, ld,
                                local + j * k)
            first = last
        # All rows below the panel lose its share.
        kernels.multiply(k, ld - end, end - panel, -1, local + panel * k, k,
                         l + end + panel * ld, ld, 1, local + end * k, k)
        panel = end


cdef void backward_many(Front* front, idx k, double* local) noexcept nogil:
    """Back substitution likewise: a strip loses the share of all rows below it, then its own."""
    cdef const double* l = front.values
    cdef off j, first, last = front.width, ld = front.height
    while last > 0:
        first = max(last - STRIP, 0)
        kernels.multiply(k, last - first, ld - last, -1, local + last * k, k,
                         l + last + first * ld, 1, ld, local + first * k, k)
        for j in range(last - 2, first - 1, -1):
            kernels.combine(k, last - j - 1, -1, local + (j + 1) * k, k, l + j + 1 + j * ld, 1,
                            local + j * k)
        last = first


cdef inline void forward_front(Front* front, double* y, idx k, double* local) noexcept nogil:
    cdef off t
    gather(front, y, k, local)
    if k == 1:
        kernels.forward(front.height, front.width, front.values, front.height, local)
        for t in range(front.height):
            y[front.rows[t]] = local[t]
    else:
        forward_many(front, k, local)
        for t in range(front.height):
            memcpy(y + <off>front.rows[t] * k, local + t * k, k * sizeof(double))


cdef inline void backward_front(Front* front, double* y, idx k, double* local) noexcept nogil:
    gather(front, y, k, local)
    if k == 1:
        kernels.backward(front.height, front.width, front.values, front.height, local)
    else:
        backward_many(front, k, local)
    memcpy(y + <off>front.rows[0] * k, local, <off>front.width * k * sizeof(double))


cdef void divide(Factors factors, double* y, off k) noexcept nogil:
    """y = inverse(D) y"""
    cdef const double* d = factors.inverse_d
    cdef const double* e = factors.inverse_e
    cdef double first, second
    cdef off c, j = 0
    if k == 1 and not factors.two_by_two:
        for j in range(factors.n):
            y[j] *= d[j]
        return
    while j < factors.n:
        if e and e[j] != 0:  # a 2x2 pivot
            for c in range(j * k, (j + 1) * k):
                first, second = y[c], y[c + k]
                y[c], y[c + k] = d[j] * first + e[j] * second, e[j] * first + d[j + 1] * second
            j += 2
        else:
            for c in range(j * k, (j + 1) * k):
                y[c] *= d[j]
            j += 1


cdef void permute(Factors factors, const double* source, double* target, off k,
                  bint back) noexcept nogil:
    """target = P' S source, or if back, S P source."""
    cdef const idx* perm = factors.perm
    cdef double scale
    cdef off j, c, target_row, source_row
    if k == 1 and not factors.scale:
        if back:
            for j in range(factors.n):
                target[perm[j]] = source[j]
        else:
            for j in range(factors.n):
                target[j] = source[perm[j]]
        return
    for j in range(factors.n):
        scale = factors.scale[perm[j]] if factors.scale else 1
        target_row, source_row = (perm[j] if back else j), (j if back else perm[j])
        for c in range(k):
            target[target_row * k + c] = source[source_row * k + c] * scale


cdef void forward_subtree(void* context, idx index, int thread) noexcept nogil:
    """Rows above the subtree are shared with other threads, so their updates wait aside."""
    cdef Sweep* job = <Sweep*>context
    cdef Front* root = &job.fronts[job.subtrees[index].last]
    cdef double* outside = job.outside + index * job.tallest
    cdef double* local = job.scratch + thread * job.scratch_size
    cdef idx* slot = <idx*>(local + job.tallest)
    cdef Front* front
    cdef idx f, t, end = number_outside_rows(job.fronts, &job.subtrees[index], slot)
    memset(outside, 0, root.height * sizeof(double))
    for f in range(job.subtrees[index].first, job.subtrees[index].last + 1):
        front = &job.fronts[f]
        if not front.width:
            continue
        for t in range(front.height):
            local[t] = job.y[front.rows[t]] if front.rows[t] < end else 0
        kernels.forward(front.height, front.width, front.values, front.height, local)
        for t in range(front.height):
            if front.rows[t] < end:
                job.y[front.rows[t]] = local[t]
            else:
                outside[slot[front.rows[t]]] += local[t]


cdef void backward_subtree(void* context, idx index, int thread) noexcept nogil:
    cdef Sweep* job = <Sweep*>context
    cdef idx f
    for f in range(job.subtrees[index].last, job.subtrees[index].first - 1, -1):
        if job.fronts[f].width:
            backward_front(&job.fronts[f], job.y, 1, job.scratch + thread * job.scratch_size)


cdef inline bint goes_by_subtrees(Factors factors, idx k) noexcept nogil:
    return k == 1 and factors.subtree_count > 1


cdef void solve_fronts(Factors factors, double* y, idx k, double* work, Team team) noexcept nogil:
    """Forward, D and backward."""
    cdef bint split = (goes_by_subtrees(factors, k) and team is not None
                       and 1 < team.size <= factors.threads)
    cdef off tallest = factors.tallest
    cdef double* scratch = work + factors.subtree_count * tallest if split else work
    cdef Sweep job = Sweep(factors.fronts, factors.subtrees, y, work, scratch, tallest,
                           tallest + factors.n // 2 + 1)  # n indices take n / 2 doubles
    cdef Front* root
    cdef idx f, t
    if split:
        team.run(forward_subtree, &job, factors.subtree_count)
        for f in range(factors.subtree_count):
            root = &factors.fronts[factors.subtrees[f].last]
            for t in range(root.width, root.height):
                y[root.rows[t]] += job.outside[f * tallest + t]
    for f in range(factors.front_count):
        if factors.fronts[f].width and not (split and factors.subtree_of[f] >= 0):
            forward_front(&factors.fronts[f], y, k, work)
    divide(factors, y, k)
    for f in range(factors.front_count - 1, -1, -1):
        if factors.fronts[f].width and not (split and factors.subtree_of[f] >= 0):
            backward_front(&factors.fronts[f], y, k, work)
    if split:
        team.run(backward_subtree, &job, factors.subtree_count)


cdef void finish_backward(Factors factors, double* y, double* x, idx k) noexcept nogil:
    """The thin columns' part of the backward pass, and the way back to K's rows."""
    cdef const off* start = factors.thin_start
    cdef off j
    if k == 1:
        backward_thin(factors, y)
    else:
        for j in range(factors.thin - 1, -1, -1):
            kernels.sparse_row(start[j + 1] - start[j], factors.thin_values + start[j],
                               factors.thin_rows + start[j], k, y, y + j * k, NULL)
    permute(factors, y, x, k, True)


cdef off solve_workspace(Factors factors, idx k) noexcept nogil:
    cdef off size = (<off>factors.n + factors.tallest) * k
    if goes_by_subtrees(factors, k):
        size += (factors.subtree_count + <off>factors.threads) * factors.tallest
        size += factors.threads * (<off>factors.n // 2 + 1)
    return size


cdef void solve(Factors factors, const double* b, double* x, idx k, double* work,
                Team team) noexcept nogil:
    """b and x may be the same array."""
    cdef double* y = work
    cdef const off* start = factors.thin_start
    cdef off j, t
    permute(factors, b, y, k, False)
    if k == 1:
        forward_thin(factors, y)
    else:
        for j in range(factors.thin):
            for t in range(start[j], start[j + 1]):
                kernels.axpy(k, -factors.thin_values[t], y + j * k,
                             y + <off>factors.thin_rows[t] * k)
    solve_fronts(factors, y, k, work + <off>factors.n * k, team)
    finish_backward(factors, y, x, k)


cdef void back_substitute(Factors factors, double* y, double* x, idx k) noexcept nogil:
    """x = S P inverse(L') y. y starts an array of solve_workspace(), which is overwritten."""
    cdef idx f
    for f in range(factors.front_count - 1, -1, -1):
        if factors.fronts[f].width:
            backward_front(&factors.fronts[f], y, k, y + <off>factors.n * k)
    finish_backward(factors, y, x, k)
