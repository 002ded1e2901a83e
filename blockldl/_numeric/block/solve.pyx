"""Solve [[H, A'], [A, 0]] [x; y] = [f; g] with the block factors.

Outside the blocks, L's columns are H's times small triangles, so they are never stored: a
product with K stands in for them. With B the pivoted variables,
    A_B x_B = g,    (Z'HZ) v = Z'(f - H x),    x += Z v,    A_B' y = (f - H x)_B.
"""

from libc.string cimport memcpy

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport Residual, residual, subtract_columns
from blockldl._numeric.block.pivots cimport Pivots

cdef enum:
    SHORT = 12  # entries up to which a plain loop beats a call (benchmark: blocks)


cdef struct Solve:
    Pivots* pivots
    const idx* task_start
    const idx* labels  # the blocks' variables and rows, which is also how local is laid out
    off k
    const double* b
    double* x
    double* rest  # f - H x, by row of K
    double* local
    double* tail
    void (*step)(Solve* job, Pivots* block, double* local) noexcept nogil


cdef inline void copy_row(double* target, const double* source, off k) noexcept nogil:
    if k == 1:
        target[0] = source[0]
    else:
        memcpy(target, source, k * sizeof(double))


cdef inline void clear_row(double* target, off k) noexcept nogil:
    cdef off c
    target[0] = 0
    for c in range(1, k):
        target[c] = 0


cdef inline void divide_row(double* target, double divisor, off k) noexcept nogil:
    if k == 1:
        target[0] /= divisor
    else:
        kernels.scale(k, 1 / divisor, target)


cdef inline void add_combination(double* target, double sign, const double* factors,
                                 const double* rows, idx count, off k) noexcept nogil:
    """target += sign sum(factors[t] rows[t])"""
    cdef double sums[2]
    cdef double total = 0
    cdef idx t
    if k > 1:
        kernels.combine(k, count, sign, rows, k, factors, 1, target)
    elif count > SHORT:
        kernels.dot_and_bound(count, factors, rows, sums)
        target[0] += sign * sums[0]
    else:
        for t in range(count):
            total += factors[t] * rows[t]
        target[0] += sign * total


cdef inline void add_multiples(double* rows, double sign, const double* factors,
                               const double* source, idx count, off k) noexcept nogil:
    """rows[t] += sign factors[t] source"""
    cdef double value = sign * source[0]
    cdef idx t
    if k > 1:
        kernels.multiply(k, count, 1, sign, source, k, factors, 0, 1, rows, k)
    elif count > SHORT:
        kernels.axpy(count, value, factors, rows)
    else:
        for t in range(count):
            rows[t] += factors[t] * value


cdef void meet_constraints(Solve* job, Pivots* block, double* local) noexcept nogil:
    """Solve A_B x_B = g, and set the block's other unknowns to zero. The panel holds A_B as a lower
    triangle, with the pivots' a on its diagonal, times a unit upper one."""
    cdef off t, k = job.k, n = block.size, rank = block.rank
    for t in range(rank):  # forward
        copy_row(local + t * k, job.b + block.rows[t] * k, k)
        add_combination(local + t * k, -1, block.panel + t * n, local, t, k)
        divide_row(local + t * k, block.panel[t * n + t], k)
    for t in range(rank - 1, -1, -1):  # backward
        add_combination(local + t * k, -1, block.panel + t * n + t + 1, local + (t + 1) * k,
                        rank - t - 1, k)
        copy_row(job.x + block.variables[t] * k, local + t * k, k)
    for t in range(rank, n):
        clear_row(job.x + block.variables[t] * k, k)
    for t in range(block.row_count):
        clear_row(job.x + block.rows[t] * k, k)


cdef void project(Solve* job, Pivots* block, double* local) noexcept nogil:
    """The block's part of the tail's right-hand side: Z' rest = rest[survivors] + W' rest[B]."""
    cdef off t, k = job.k, n = block.size, rank = block.rank
    cdef double* tail = job.tail + block.tail_start * k
    for t in range(rank, n):
        copy_row(tail + (t - rank) * k, job.rest + block.variables[t] * k, k)
    for t in range(rank):
        if k == 1:
            add_multiples(tail, 1, block.panel + t * n + rank, job.rest + block.variables[t],
                          n - rank, 1)
        else:
            copy_row(local + t * k, job.rest + block.variables[t] * k, k)
    if k > 1:
        kernels.multiply(k, n - rank, rank, 1, local, k, block.panel + rank, n, 1, tail, k)


cdef void move_in_null_space(Solve* job, Pivots* block, double* local) noexcept nogil:
    """x += Z v: the pivoted variables gain W v, and the survivors are v."""
    cdef off t, k = job.k, n = block.size, rank = block.rank
    cdef const double* tail = job.tail + block.tail_start * k
    for t in range(rank):
        add_combination(job.x + block.variables[t] * k, 1, block.panel + t * n + rank, tail,
                        n - rank, k)
    for t in range(rank, n):
        copy_row(job.x + block.variables[t] * k, tail + (t - rank) * k, k)


cdef void find_multipliers(Solve* job, Pivots* block, double* local) noexcept nogil:
    """Solve A_B' y = rest[B], by the same two triangles transposed. y is zero in redundant rows."""
    cdef off t, k = job.k, n = block.size, rank = block.rank
    for t in range(rank):
        copy_row(local + t * k, job.rest + block.variables[t] * k, k)
    for t in range(rank - 1):
        add_multiples(local + (t + 1) * k, -1, block.panel + t * n + t + 1, local + t * k,
                      rank - t - 1, k)
    for t in range(rank - 1, -1, -1):
        divide_row(local + t * k, block.panel[t * n + t], k)
        add_multiples(local, -1, block.panel + t * n, local + t * k, t, k)
        copy_row(job.x + block.rows[t] * k, local + t * k, k)


cdef void step_run(void* context, idx task, int thread) noexcept nogil:
    cdef Solve* job = <Solve*>context
    cdef idx b = job.task_start[task]
    # The run's first block has the run's room: it reaches up to the next run's.
    cdef double* local = job.local + (job.pivots[b].variables - job.labels) * job.k
    for b in range(b, job.task_start[task + 1]):
        job.step(job, &job.pivots[b], local)


cdef void each_block(Stage stage, Solve* job, void (*step)(Solve*, Pivots*, double*) noexcept nogil,
                     Team team) noexcept nogil:
    """Apply step to all blocks, on all the team's threads."""
    cdef idx task
    job.step = step
    if team is not None and team.size > 1:
        team.run(step_run, job, stage.task_count)
    else:
        for task in range(stage.task_count):
            step_run(job, task, 0)


cdef off block_workspace(Stage stage, Factorization tail, idx k) noexcept nogil:
    return (2 * <off>stage.matrix.n + stage.tail_size) * k + tail.workspace(k)


cdef void block_solve(Stage stage, Factorization tail, const double* b, double* x, idx k,
                      double* work, Team team) noexcept nogil:
    """b and x must be different arrays."""
    cdef off t, size = <off>stage.matrix.n * k
    cdef const idx* free = stage.partition.free
    cdef Solve job = Solve(stage.pivots, stage.task_start, stage.pivots[0].variables, k, b, x,
                           work, work + size, work + 2 * size, NULL)
    cdef Residual product = Residual(stage.partition.members, stage.partition.member_count, k,
                                     b, x, job.rest, NULL, False)
    cdef double* free_part = job.tail + <off>stage.free_start * k
    each_block(stage, &job, meet_constraints, team)
    for t in range(stage.partition.free_count):
        clear_row(x + <off>free[t] * k, k)
    # rest = f - H x. If K is a quarter full and x half zeros, reading x's columns alone is less.
    if (k == 1 and 2 * stage.rank <= stage.partition.member_count
            and 4 * <off>stage.matrix.nnz > <off>stage.matrix.n * stage.matrix.n):
        memcpy(job.rest, b, size * sizeof(double))
        subtract_columns(stage.matrix, stage.basics, stage.rank, x, job.rest, team)
    else:
        residual(stage.matrix, &product, team)

    each_block(stage, &job, project, team)
    for t in range(stage.partition.free_count):
        copy_row(free_part + t * k, job.rest + <off>free[t] * k, k)
    tail.solve(job.tail, job.tail, k, job.tail + <off>stage.tail_size * k, team)  # v
    each_block(stage, &job, move_in_null_space, team)
    for t in range(stage.partition.free_count):
        copy_row(x + <off>free[t] * k, free_part + t * k, k)

    product.wanted, product.count = stage.basics, stage.rank  # rest = f - H x again, in the rows B
    residual(stage.matrix, &product, team)
    each_block(stage, &job, find_multipliers, team)
