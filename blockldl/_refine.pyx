"""Iterative refinement against K as given, measured by the componentwise backward error
max |b - K x| / (|K| |x| + |b|) of Oettli and Prager."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from blockldl._factors.audit cimport random_lanes
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport MAX_VECTORS, Residual, residual
from blockldl._matrix.storage cimport column_length
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx

accurate = 5e-13
ACCURATE = accurate

cdef enum:
    PATIENCE = 2  # steps without halving the error: it can sit near 1 while x still improves
    CHUNK_DOUBLES = 1 << 22  # in one array of right-hand sides, where n allows
    FLOPS_PER_ENTRY = 10  # a solve takes as long as that many, for an entry of K or L
    CONTRACTION_STEPS = 12


cdef struct Chunks:
    void* matrix
    void* engine
    void* team
    System* system
    idx width
    double* work
    off work_size
    bint alone  # one chunk, which may use all threads


cdef double excused_error(Matrix K, Residual* r, off c) noexcept nogil:
    """The error of Arioli, Demmel and Duff: where b is zero and x is rounding noise about zero,
    no x has a small relative residual, so the row is measured against the whole of x."""
    cdef double x_max = 0, worst = 0, size, bound, reach
    cdef off i, at
    for i in range(K.n):
        x_max = max(x_max, fabs(r.x[i * r.k + c]))
    for i in range(K.n):
        at = i * r.k + c
        size, bound = fabs(r.result[at]), r.bound[at]
        if size > worst * bound:
            if r.b[at] == 0:
                reach = x_max * kernels.largest(column_length(K, i), K.values + K.start[i])
                if bound <= 1000.0 * K.n * DBL_EPSILON * reach:
                    bound += reach
            worst = max(worst, size / bound)
    return worst


cdef void measure(Matrix K, Residual* r, double* errors) noexcept nogil:
    cdef off i, c, k = r.k
    cdef double worst = 0, total = 0, size
    cdef double totals[MAX_VECTORS]
    if k == 1:
        for i in range(K.n):
            total += 0 * r.bound[i]
            if fabs(r.result[i]) > worst * r.bound[i]:
                worst = fabs(r.result[i]) / r.bound[i]
        errors[0] = worst if total == 0 else INFINITY
        return
    for c in range(k):
        errors[c] = totals[c] = 0
    for i in range(K.n):
        for c in range(k):
            totals[c] += 0 * (r.bound[i * k + c] + r.result[i * k + c])
            size = fabs(r.result[i * k + c]) / r.bound[i * k + c]
            errors[c] = size if size > errors[c] else errors[c]  # 0 / 0 is no error
    for c in range(k):
        if totals[c] != 0:
            errors[c] = INFINITY


cdef void refine(Matrix K, Engine engine, const double* b, double* best, double* errors, idx k,
                 int steps, double* work, Team team, Team watch, int worker) noexcept nogil:
    """Leave each column's best iterate in best. A finished column is never touched again."""
    cdef off i, c, size = <off>K.n * k
    cdef double* x = work + 2 * size
    cdef Residual r = Residual(NULL, K.n, k, b, best, work, work + size, k > 1 and K.shared)
    cdef double latest[MAX_VECTORS]
    cdef int patience[MAX_VECTORS]
    cdef bint improved[MAX_VECTORS]
    cdef bint unfinished, all_improved
    cdef double excused
    cdef int step
    engine.solve(b, best, k, work + 3 * size, team)
    for step in range(steps + 1 if steps else 0):
        residual(K, &r, team)
        measure(K, &r, latest)
        if r.rough and not kernels.largest(k, latest) <= accurate:  # it overstates the errors
            r.rough = False
            residual(K, &r, team)
            measure(K, &r, latest)
        unfinished, all_improved = False, True
        for c in range(k):
            if step == 0:
                errors[c], patience[c] = INFINITY, PATIENCE + 1
            improved[c] = False
            if patience[c] > 0:
                if latest[c] <= accurate or latest[c] == INFINITY:
                    patience[c] = 0
                    latest[c] *= accurate if latest[c] <= accurate else 1
                else:
                    # An excused iterate passes, but ranks below one that needs no excuse.
                    excused = excused_error(K, &r, c)
                    latest[c] = excused if excused > accurate else min(latest[c], 1) * accurate
                    if not latest[c] < errors[c] / 2:
                        patience[c] = 0 if errors[c] <= accurate else patience[c] - 1
                improved[c] = latest[c] < errors[c]
                errors[c] = min(errors[c], latest[c])
            unfinished |= patience[c] > 0
            all_improved &= improved[c]
        if step and all_improved:
            memcpy(best, x, size * sizeof(double))
        elif step:
            for i in range(K.n):
                for c in range(k):
                    best[i * k + c] = x[i * k + c] if improved[c] else best[i * k + c]
        if not unfinished or step == steps or (watch.engaged and watch.interrupted(worker)):
            return
        engine.solve(r.result, r.bound, k, work + 3 * size, team)
        for i in range(size):
            x[i] = r.x[i] + r.bound[i]
        r.x = x


cdef void refine_chunk(void* context, idx index, int worker) noexcept nogil:
    cdef Chunks* job = <Chunks*>context
    cdef System* system = job.system
    cdef off i, n = (<Matrix>job.matrix).n, first = <off>index * job.width
    cdef idx k = <idx>min(<off>job.width, system.count - first)
    cdef double* work = job.work + worker * job.work_size
    cdef double* b = <double*>system.b
    cdef double* x = system.x
    if not job.alone:
        b, x, work = work, work + n * k, work + 2 * n * k
        for i in range(n):
            memcpy(b + i * k, system.b + i * system.count + first, k * sizeof(double))
    refine(<Matrix>job.matrix, <Engine>job.engine, b, x, system.errors + first, k, system.steps,
           work, <Team>(job.team if job.alone else <void*>None), <Team>job.team, worker)
    for i in range(0 if job.alone else n):
        memcpy(system.x + i * system.count + first, x + i * k, k * sizeof(double))


cdef bint solve_refined(Matrix K, Engine engine, System* system, Team team) except -1:
    """Whether every column became accurate."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef Chunks job = Chunks(<void*>K, <void*>engine, <void*>team, system, 1, NULL, 0, True)
    cdef off c, chunks = 1
    team.engage((FLOPS_PER_ENTRY + 4.0 * system.count) * (K.nnz + engine.nnz))
    if system.count > 1:
        job.width = min(<idx>MAX_VECTORS, max(CHUNK_DOUBLES // K.n, 8))
        job.width = <idx>min(<off>job.width, system.count,
                             ((system.count - 1) // team.size + 8) & ~7)
        chunks = (system.count - 1) // job.width + 1
    job.alone = chunks == 1
    job.work_size = (3 if job.alone else 5) * <off>K.n * job.width + engine.workspace(job.width)
    job.work = pool.reals(job.work_size * (1 if job.alone else team.size))
    with nogil:
        if job.alone:
            refine_chunk(&job, 0, 0)
        else:
            team.run(refine_chunk, &job, <idx>chunks)
        team.check()
    for c in range(system.count if system.steps else 0):
        if not system.errors[c] <= accurate:
            return False
    return True


cdef double weighted_norm(idx n, const double* x, const double* weight) noexcept nogil:
    cdef double total = 0
    cdef idx i
    for i in range(n):
        total += (x[i] * weight[i]) * (x[i] * weight[i])
    return sqrt(total)


cdef bint contracts(Matrix K, Engine engine, Team team) except -1:
    """Whether refinement shrinks every error, by power iteration on G = I - inverse(M) K.

    If it does, no matrix between K and the factored M is singular, so their inertias agree.
    """
    cdef Pool pool = Pool.__new__(Pool)
    cdef double* weight = pool.reals(K.n)
    cdef double* x = pool.reals(K.n)
    cdef double* step = pool.reals(K.n)
    cdef double* work = pool.reals(engine.workspace(1))
    cdef Residual r = Residual(NULL, K.n, 1, <double*>pool.cleared(K.n, sizeof(double)), x,
                               pool.reals(K.n), NULL, False)
    cdef double size, previous, goal
    cdef idx i
    with nogil:
        engine.masses(weight)
        for i in range(K.n):
            weight[i] = sqrt(weight[i])
            step[i] = weight[i] * random_lanes(i + K.n)[0]
        engine.solve(step, x, 1, work, team)  # rich in the directions of the doubtful pivots
        size = weighted_norm(K.n, x, weight)
        # A null vector has a margin of about 1, so it starts with at least this share of x.
        goal = 1e-4 * min(engine.margin, 1) * size
        for _ in range(CONTRACTION_STEPS):
            residual(K, &r, team)
            engine.solve(r.result, step, 1, work, team)
            for i in range(K.n):
                x[i] += step[i]
            previous, size = size, weighted_norm(K.n, x, weight)
            team.poll()
            if not size < 0.1 * previous:
                return False
            if size <= goal:
                return True
    return False
