"""The pivot search in one block, and the block's own rank-2 updates.

The pivot [[h, a], [a, 0]] has condition number (1 + |h| / |a|)**2, and the rule of
Jetpipattanapong and Srijuntongsiri takes the smallest. Alone it lets h = 0 win over any tiny a,
so a candidate must also be at least guard times the largest entry of its constraint.

With c the variable's column, l = row / a and w = c - h l / 2, the update is H -= l w' + w l'.
The search reads only the diagonal of H, so that is updated at once, and a column only when it
becomes the pivot's.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows, diagonal_of, first_at_least
from blockldl._runtime.random cimport draw
from blockldl._runtime.tolerances cimport REDUNDANT


cdef enum:
    LARGE_BLOCK = 1 << 16  # entries


cdef struct Work:
    double* w
    double* h
    double* best  # by column: its largest admitted entry
    double* row_max
    double* mass  # by row: the largest it has been, or has had subtracted
    double* probe  # by row: rounding errors inherited from pivot rows, as in the audit
    double* floor
    idx* place  # a variable's present column, by its index in the block


cdef off search_workspace(Block* block) noexcept nogil:
    return (min(block.row_count, block.size) + 3) * <off>block.size + 4 * <off>block.row_count


cdef inline Work carve(double* memory, off m, off n) noexcept nogil:
    cdef double* h = memory + min(m, n) * n
    cdef double* rows = h + 2 * n
    return Work(memory, h, h + n, rows, rows + m, rows + 2 * m, rows + 3 * m, <idx*>(rows + 4 * m))


cdef inline bint gather(Matrix K, Partition p, idx b, double* panel) noexcept nogil:
    """Copy A. False if a constraint has gained a nonzero outside its block's variables."""
    cdef Block* block = &p.blocks[b]
    cdef const idx* rows
    cdef const double* values
    cdef idx i, t, length, verified = -1
    for i in range(block.row_count):
        rows, length = column_rows(K, block.rows[i]), column_length(K, block.rows[i])
        values = K.values + K.start[block.rows[i]]
        if K.row_start[block.rows[i]] == verified:
            memcpy(panel, values, length * sizeof(double))
        else:
            memset(panel, 0, block.size * sizeof(double))
            verified = K.row_start[block.rows[i]] if length == block.size else -1
            for t in range(length):
                if p.unit[rows[t]] == b:
                    panel[p.within[rows[t]]] = values[t]
                elif values[t] != 0 and rows[t] != block.rows[i]:
                    return False
                else:
                    verified = -1
        panel += block.size
    return True


cdef inline idx choose_column(Work* work, idx first, idx n) noexcept nogil:
    """The smallest |h| / |a|; among equals the largest |a|. -1 if no row is left."""
    cdef idx j, chosen = -1
    cdef double ratio, smallest = INFINITY, largest = 0
    for j in range(first, n):
        if work.best[j] > 0:
            ratio = fabs(work.h[j]) / work.best[j]
            if ratio < smallest or (ratio == smallest and work.best[j] > largest):
                chosen, smallest, largest = j, ratio, work.best[j]
    return chosen


cdef inline void swap(double* x, off i, off j) noexcept nogil:
    x[i], x[j] = x[j], x[i]


cdef inline void bring_forward(Partition p, Pivots* pivots, Work* work, idx t, idx i,
                               idx j) noexcept nogil:
    """Make row i and column j number t."""
    cdef off q, n = pivots.size
    if i != t:
        for q in range(n):
            swap(pivots.panel + q, t * n, i * n)
        pivots.rows[t], pivots.rows[i] = pivots.rows[i], pivots.rows[t]
        swap(work.row_max, t, i)
        swap(work.mass, t, i)
        swap(work.probe, t, i)
    if j != t:
        for q in range(pivots.row_count):
            swap(pivots.panel + q * n, t, j)
        for q in range(t):
            swap(work.w + q * n, t, j)
        swap(work.h, t, j)
        pivots.variables[t], pivots.variables[j] = pivots.variables[j], pivots.variables[t]
        work.place[p.within[pivots.variables[t]]] = t
        work.place[p.within[pivots.variables[j]]] = j


cdef inline void update_hessian(Matrix K, Partition p, idx b, Pivots* pivots, Work* work,
                                idx t) noexcept nogil:
    cdef Block* block = &p.blocks[b]
    cdef off n = pivots.size
    cdef idx q = 0, variable = pivots.variables[t], length = column_length(K, variable)
    cdef idx last = block.variables[n - 1], rest = n - t - 1
    cdef const idx* rows = column_rows(K, variable)
    cdef const double* values = K.values + K.start[variable]
    cdef double* w = work.w + t * n
    cdef const double* l = pivots.panel + t * n
    cdef double half = work.h[t] / 2
    memset(w, 0, n * sizeof(double))
    if length > 32:
        q = first_at_least(rows, length, block.variables[0])
    while q < length and rows[q] <= last:
        if p.unit[rows[q]] == b:
            w[work.place[p.within[rows[q]]]] = values[q]
        q += 1
    if t:
        kernels.combine(rest, t, -1, pivots.panel + t + 1, n, work.w + t, n, w + t + 1)
        kernels.combine(rest, t, -1, work.w + t + 1, n, pivots.panel + t, n, w + t + 1)
    for q in range(t + 1, n):
        w[q] -= half * l[q]
        work.h[q] -= 2 * l[q] * w[q]


cdef bint is_plainly_redundant(Matrix K, Partition p, idx b, Pivots* pivots,
                               Work* work) noexcept nogil:
    """What is left of the unused rows must be small for its columns too, not only for its rows."""
    cdef const idx* rows
    cdef const double* values
    cdef idx i, t, j, length
    cdef double largest
    memset(work.best, 0, pivots.size * sizeof(double))
    for i in range(pivots.row_count):
        rows, length = column_rows(K, pivots.rows[i]), column_length(K, pivots.rows[i])
        values = K.values + K.start[pivots.rows[i]]
        largest = kernels.largest(length, values)
        for t in range(length):
            if p.unit[rows[t]] == b:
                j = work.place[p.within[rows[t]]]
                work.best[j] = max(work.best[j], fabs(values[t]) / largest)
    for i in range(pivots.rank, pivots.row_count):
        for j in range(pivots.rank, pivots.size):
            if not fabs(pivots.panel[<off>i * pivots.size + j]) <= work.floor[i] * work.best[j]:
                return False
    return True


cdef bint search_block(Matrix K, Partition p, idx b, Pivots* pivots, Search* job,
                       Team team) noexcept nogil:
    """False if K's values no longer fit the partition."""
    cdef Block* block = &p.blocks[b]
    cdef idx m = block.row_count, n = block.size, i = 0, j, t = 0
    cdef Work work = carve(job.work, m, n)
    cdef double* a = pivots.panel
    cdef double* l
    cdef double inverse, multiplier, noise, size
    if not gather(K, p, b, a):
        return False
    for j in range(n):
        pivots.variables[j], work.place[j] = block.variables[j], j
        work.h[j] = diagonal_of(K, block.variables[j])
    for i in range(m):
        pivots.rows[i] = block.rows[i]
        work.mass[i] = work.probe[i] = work.floor[i] = 0
    kernels.reduce_rows(m, n, a, n, NULL, job.guard, work.floor, work.row_max, work.best)
    while t < min(m, n):
        j = choose_column(&work, t, n)
        if j < 0:
            break
        for i in range(t, m):
            size = fabs(a[<off>i * n + j])
            if (size == work.best[j] and size >= job.guard * work.row_max[i]
                    and work.row_max[i] > work.floor[i]):
                break
        bring_forward(p, pivots, &work, t, i, j)
        l = a + <off>t * n + t
        inverse = 1 / l[0]
        for j in range(1, n - t):
            l[j] *= inverse
        update_hessian(K, p, b, pivots, &work, t)

        work.mass[t] = max(work.mass[t], work.row_max[t])
        noise = work.probe[t] + work.mass[t] * draw(pivots.rows[t])
        # Errors also grow along the row, unmeasured: hence the stricter unit.
        job.margin = min(job.margin, work.row_max[t] / max(work.mass[t], fabs(noise)) / REDUNDANT)
        for i in range(t + 1, m):
            multiplier = a[<off>i * n + t] * inverse
            work.probe[i] -= multiplier * noise
            work.mass[i] = max(work.mass[i], work.row_max[i], fabs(multiplier) * work.row_max[t])
            work.floor[i] = REDUNDANT * max(work.mass[i], fabs(work.probe[i]))
        t += 1
        if t < m:
            kernels.reduce_rows(m - t, n - t, a + <off>t * n + t, n, l + 1, job.guard,
                                work.floor + t, work.row_max + t, work.best + t)
        if <off>m * n > LARGE_BLOCK and team.interrupted(job.thread):
            break
    pivots.rank = t
    if t < min(m, n) and not is_plainly_redundant(K, p, b, pivots, &work):
        job.margin = 0
    return True


cdef double form_null_space(Pivots* pivots) noexcept nogil:
    """Solve l x = 0 backwards for the pivoted variables. Return the largest entry of W."""
    cdef off n = pivots.size
    cdef idx t, j, rank = pivots.rank, survivors = pivots.size - rank
    cdef double* row
    cdef double largest = 0
    for t in range(rank - 1, -1, -1):
        row = pivots.panel + t * n
        for j in range(rank, n):
            row[j] = -row[j]
        if t < rank - 1:
            kernels.combine(survivors, rank - t - 1, -1, row + n + rank, n, row + t + 1, 1,
                            row + rank)
        largest = max(largest, kernels.largest(survivors, row + rank))
    return largest
