"""Algorithm 2 of Jetpipattanapong and Srijuntongsiri, on one block. Numbers are their equations'.

The paper pivots on B = [[h, a], [a, 0]], for a variable's diagonal h and an entry a of its block of
A (section 2.3.1). By (10) its condition number is (1 + |h| / |a|)**2, so each step takes the
smallest |h| / |a|. With c the variable's column and r the constraint's, the update in (6) is

    K -= [c r] inverse(B) [c r]' = l w' + w l',    for l = r / a and w = c - h l / 2.

l is zero outside the block's variables, so the zero corner and the other blocks stay as they are.

| Algorithm 2                             | here                                              |
| --------------------------------------- | ------------------------------------------------- |
| select a block t from aB                | stage.pyx: any order gives the same pivots        |
| the available rows aR and columns aC    | those of the panel from t on                      |
| mincond, and its column l and row r     | choose_column, choose_row                         |
| swap P_l and P_r forward, as in (5)     | bring_forward                                     |
| the next K, as in (6) and (7)           | update_hessian and update_constraints in the      |
|                                         | block; reduce.pyx outside it, for all at once     |
| factorize the remaining matrix          | the tail, in factorization.pyx                    |

Two things are ours and not the paper's, and are marked OURS: the guard, and redundant constraints.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport column_length, column_rows, diagonal_of, first_at_least
from blockldl._numeric.block.pivots cimport load_block
from blockldl._numeric.block.redundancy cimport Noise, is_plainly_redundant, pass_on_noise

cdef enum:
    LARGE_BLOCK = 1 << 16  # entries; beside such a step, a look for Ctrl-C costs nothing


cdef struct Work:
    double* w  # a row for each pivot, shaped like the panel
    double* h  # by column: the diagonal of H, up to date
    double* largest_candidate  # by column: its largest |a| that may be a pivot, or 0
    double* row_max  # by row: its largest |a|
    Noise noise
    idx* place  # a variable's present column, by its index in the block


cdef off search_workspace(Block* block) noexcept nogil:
    """Doubles for the arrays of a Work: w, three by column and four by row."""
    return (min(block.row_count, block.size) + 3) * <off>block.size + 4 * <off>block.row_count


cdef inline Work lay_out_work(double* memory, off m, off n) noexcept nogil:
    cdef double* h = memory + min(m, n) * n
    cdef double* by_row = h + 2 * n
    return Work(memory, h, h + n, by_row, Noise(by_row + m, by_row + 2 * m, by_row + 3 * m),
                <idx*>(by_row + 4 * m))


cdef inline bint is_candidate(Work* work, double guard, idx i, double size) noexcept nogil:
    """OURS. To the paper, every nonzero a is a candidate. Then h = 0 wins with any tiny a, and
    l = r / a is huge. So a must reach guard times the largest entry of its row, which bounds l by
    1 / guard. And a row that is only noise has no candidate.

    kernels.reduce_rows applies the same test to whole rows, as it updates them.
    """
    return size >= guard * work.row_max[i] and work.row_max[i] > work.noise.floor[i]


cdef inline idx choose_column(Work* work, idx t, idx n) noexcept nogil:
    """mincond: the smallest |h| / |a|. By (10), only a column's largest |a| can have it.

    Among equals the largest |a| wins. -1 if there is no candidate.
    """
    cdef idx j, chosen = -1
    cdef double a, ratio, mincond = INFINITY, chosen_a = 0
    for j in range(t, n):
        a = work.largest_candidate[j]
        if a > 0:
            ratio = fabs(work.h[j]) / a
            if ratio < mincond or (ratio == mincond and a > chosen_a):
                chosen, mincond, chosen_a = j, ratio, a
    return chosen


cdef inline idx choose_row(Pivots* pivots, Work* work, double guard, idx t, idx j) noexcept nogil:
    """The row of column j's largest candidate."""
    cdef double size
    cdef idx i
    for i in range(t, pivots.row_count - 1):
        size = fabs(pivots.panel[<off>i * pivots.size + j])
        if size == work.largest_candidate[j] and is_candidate(work, guard, i, size):
            return i
    return pivots.row_count - 1


cdef inline void swap(double* x, off i, off j) noexcept nogil:
    x[i], x[j] = x[j], x[i]


cdef inline void bring_forward(Partition p, Pivots* pivots, Work* work, idx t, idx i,
                               idx j) noexcept nogil:
    """The permutation of (5): make row i and column j number t."""
    cdef off q, n = pivots.size
    if i != t:
        for q in range(n):
            swap(pivots.panel + q, t * n, i * n)
        pivots.rows[t], pivots.rows[i] = pivots.rows[i], pivots.rows[t]
        swap(work.row_max, t, i)
        swap(work.noise.mass, t, i)
        swap(work.noise.probe, t, i)
    if j != t:
        for q in range(pivots.row_count):
            swap(pivots.panel + q * n, t, j)
        for q in range(t):
            swap(work.w + q * n, t, j)
        swap(work.h, t, j)
        pivots.variables[t], pivots.variables[j] = pivots.variables[j], pivots.variables[t]
        work.place[p.within[pivots.variables[t]]] = t
        work.place[p.within[pivots.variables[j]]] = j


cdef inline void divide_row(Pivots* pivots, idx t) noexcept nogil:
    """l = r / a, in place. a itself stays on the diagonal."""
    cdef double* row = pivots.panel + <off>t * pivots.size
    cdef double inverse = 1 / row[t]
    cdef idx j
    for j in range(t + 1, pivots.size):
        row[j] *= inverse


cdef inline void update_hessian(Matrix K, Partition p, idx b, Pivots* pivots, Work* work,
                                idx t) noexcept nogil:
    """H -= l w' + w l' in the block. The search reads only H's diagonal, so that is updated at
    once, and a column only when it becomes the pivot's c."""
    cdef Block* block = &p.blocks[b]
    cdef off n = pivots.size
    cdef idx variable = pivots.variables[t], length = column_length(K, variable)
    cdef idx last = block.variables[n - 1], rest = n - t - 1
    cdef const idx* rows = column_rows(K, variable)
    cdef const double* values = K.values + K.start[variable]
    cdef double* w = work.w + t * n
    cdef const double* l = pivots.panel + t * n
    cdef double half_h = work.h[t] / 2
    cdef idx q = first_at_least(rows, length, block.variables[0])
    memset(w, 0, n * sizeof(double))
    while q < length and rows[q] <= last:  # c, as it stands in K
        if p.unit[rows[q]] == b:
            w[work.place[p.within[rows[q]]]] = values[q]
        q += 1
    if t:  # c -= l_s w_s[t] + w_s l_s[t], for each earlier pivot s
        kernels.combine(rest, t, -1, pivots.panel + t + 1, n, work.w + t, n, w + t + 1)
        kernels.combine(rest, t, -1, work.w + t + 1, n, pivots.panel + t, n, w + t + 1)
    for q in range(t + 1, n):
        w[q] -= half_h * l[q]  # w = c - h l / 2
        work.h[q] -= 2 * l[q] * w[q]  # the diagonal of l w' + w l'


cdef inline void update_constraints(Pivots* pivots, Work* work, double guard,
                                    idx t) noexcept nogil:
    """A -= A[:, t - 1] l' after the first t pivots, and find the candidates for the next."""
    cdef off n = pivots.size
    cdef double* rest = pivots.panel + t * n + t
    cdef const double* l = rest - n if t else NULL
    kernels.reduce_rows(pivots.row_count - t, n - t, rest, n, l, guard, work.noise.floor + t,
                        work.row_max + t, work.largest_candidate + t)


cdef bint search_block(Matrix K, Partition p, idx b, Pivots* pivots, Search* job,
                       Team team) noexcept nogil:
    """The loop of Algorithm 2. False if K's values no longer fit the partition."""
    cdef idx m = pivots.row_count, n = pivots.size, i, j, t = 0
    cdef Work work = lay_out_work(job.work, m, n)
    if not load_block(K, p, b, pivots):
        return False
    for j in range(n):
        work.place[j], work.h[j] = j, diagonal_of(K, pivots.variables[j])
    for i in range(m):
        work.noise.mass[i] = work.noise.probe[i] = work.noise.floor[i] = 0

    while t < min(m, n):  # while the block has an available row
        update_constraints(pivots, &work, job.guard, t)  # (6) on A, for the pivot before
        j = choose_column(&work, t, n)  # (10)
        if j < 0:  # OURS: the other constraints are redundant
            break
        i = choose_row(pivots, &work, job.guard, t, j)
        bring_forward(p, pivots, &work, t, i, j)  # (5)
        divide_row(pivots, t)  # (7): the first column of L
        update_hessian(K, p, b, pivots, &work, t)  # (6) on H
        job.margin = min(job.margin, pass_on_noise(&work.noise, pivots, work.row_max, t))  # OURS
        t += 1
        if <off>m * n > LARGE_BLOCK and team.interrupted(job.thread):
            break

    pivots.rank = t
    if t < min(m, n) and not is_plainly_redundant(K, p, b, pivots, &work.noise, work.place,
                                                  work.largest_candidate):
        job.margin = 0  # OURS: the block's rank is in doubt
    return True
