"""Iterative refinement against K as given, measured by the componentwise backward error
max |b - K x| / (|K| |x| + |b|) of Oettli and Prager.

Where x should be zero or nearly so, no computed x has a small relative residual (Arioli, Demmel
and Duff). So one rule excuses a row: its residual is *noise*, a few rounding errors of the whole
equilibrated system, and the row is *faint*, with a tiny share of b and of |K| |x|. If K is singular
any row may be excused, since a redundant one collects the errors of all that it depends on.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport MAX_VECTORS, Residual, residual
from blockldl._matrix.scaling cimport balance_of
from blockldl._matrix.storage cimport column_length
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx

cdef double accurate = 5e-13  # half of what is promised, as the user's own residual rounds too
ACCURATE = accurate
# Where K is only nearly symmetric, stopping at that would leave an error that SciPy has not.
cdef double ROUNDING = 4 * DBL_EPSILON
cdef double noise = 500 * DBL_EPSILON
NOISE = noise
cdef double FAINT = 1e-7
cdef double UNDERFLOW = DBL_MIN / DBL_EPSILON  # an x below it has terms that lost digits

cdef enum:
    PATIENCE = 2  # steps without halving the error: it can sit near 1 while x still improves
    CHUNK_DOUBLES = 1 << 22  # in one array of right-hand sides, where n allows
    FLOPS_PER_ENTRY = 10  # a solve takes as long as that many, for an entry of K or L


cdef struct Chunks:
    void* matrix
    void* factors
    void* team
    System* system
    double goal
    idx width
    double* work
    off work_size
    bint alone  # one chunk, which may use all threads


cdef struct Errors:
    double normal  # of the rows that have not underflowed
    double unexcused
    double loud


cdef const double* shared_balance(Matrix K) noexcept with gil:
    try:
        return balance_of(K)
    except MemoryError:
        return NULL


cdef inline double row_error(Matrix K, Residual* r, off i, off c) noexcept nogil:
    """0 if the row is accurate, or its residual is what underflow in x explains."""
    cdef double size = fabs(r.result[i * r.k + c]), bound = r.bound[i * r.k + c]
    if size <= accurate * bound:
        return 0
    if bound < 1e-150 and size <= DBL_MIN + UNDERFLOW * kernels.largest(column_length(K, i),
                                                                        K.values + K.start[i]):
        return 0
    return size / bound


cdef Errors weigh_rows(Matrix K, Factorization factors, Residual* r, off c,
                       bint last) noexcept nogil:
    """Unless last, the scale is computed only if that can excuse the worst row."""
    cdef Errors errors = Errors(0, 0, 0)
    cdef const double* scale = factors.scaling() if factors.zero else NULL
    cdef double error, b_max = 0, whole = 0, b_worst = 0
    cdef off i, at
    for i in range(K.n):
        b_max, error = max(b_max, fabs(r.b[i * r.k + c])), row_error(K, r, i, c)
        if error > errors.normal:
            errors.normal, b_worst = error, fabs(r.b[i * r.k + c])
    if not scale and errors.normal and (last or factors.zero or b_worst <= FAINT * b_max):
        scale = shared_balance(K)
    if not scale or not errors.normal:
        return Errors(errors.normal, errors.normal, errors.normal)
    for i in range(K.n):
        whole = max(whole, scale[i] * r.bound[i * r.k + c])
    for i in range(K.n):
        error, at = row_error(K, r, i, c), i * r.k + c
        if not error:
            continue
        if not scale[i] * fabs(r.result[at]) <= noise * whole:
            errors.loud = max(errors.loud, error)
        elif factors.zero or (fabs(r.b[at]) <= FAINT * b_max
                              and scale[i] * r.bound[at] <= FAINT * whole):
            continue
        errors.unexcused = max(errors.unexcused, error)
    return errors


cdef void measure(Matrix K, Residual* r, double* errors) noexcept nogil:
    cdef off i, c, k = r.k
    cdef double worst = 0, size
    cdef bint finite = True
    cdef double totals[MAX_VECTORS]
    if k == 1:
        for i in range(K.n):
            finite &= r.bound[i] < INFINITY
            if fabs(r.result[i]) > worst * r.bound[i]:
                worst = fabs(r.result[i]) / r.bound[i]
        errors[0] = worst if finite else INFINITY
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


cdef void refine_columns(Matrix K, Factorization factors, Chunks* job, const double* b,
                         double* best, off first, idx k, double* work, Team team,
                         int worker) noexcept nogil:
    """Leave each column's best iterate in best. A finished column is never touched again."""
    cdef off i, c, size = <off>K.n * k
    cdef double* x = work + 2 * size
    cdef double* errors = job.system.errors + first
    cdef Residual r = Residual(NULL, K.n, k, b, best, work, work + size, k > 1 and K.shared)
    cdef double latest[MAX_VECTORS]
    cdef int patience[MAX_VECTORS]
    cdef bint improved[MAX_VECTORS]
    cdef bint unfinished, all_improved
    cdef Errors weighed = Errors(0, 0, 0)
    cdef int step, steps = job.system.steps
    factors.solve(b, best, k, work + 3 * size, team)
    if steps == 0:
        return
    for step in range(steps + 1):
        residual(K, &r, team)
        measure(K, &r, latest)
        if r.rough and not kernels.largest(k, latest) <= job.goal:  # it overstates the errors
            r.rough = False
            residual(K, &r, team)
            measure(K, &r, latest)
        unfinished, all_improved = False, True
        for c in range(k):
            if step == 0:
                errors[c], patience[c] = INFINITY, PATIENCE + 1
            improved[c] = False
            if patience[c] > 0:
                if accurate < latest[c] < INFINITY:
                    weighed = weigh_rows(K, factors, &r, c, False)
                    latest[c] = weighed.normal
                if latest[c] <= job.goal or latest[c] == INFINITY:
                    patience[c] = 0
                # An excused iterate passes, but ranks below one that needs no excuse.
                if latest[c] <= accurate:
                    latest[c] *= accurate
                elif latest[c] < INFINITY:
                    latest[c] = weighed.unexcused or min(latest[c], 1) * accurate
                if patience[c] and not latest[c] < errors[c] / 2:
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
        if not unfinished or step == steps or is_interrupted(<Team>job.team, worker):
            break
        factors.solve(r.result, r.bound, k, work + 3 * size, team)
        for i in range(size):
            x[i] = r.x[i] + r.bound[i]
        r.x = x
    for c in range(k):
        job.system.loud_errors[first + c] = errors[c]
        if accurate < errors[c] < INFINITY:
            if r.x != best:
                r.x = best
                residual(K, &r, team)
            job.system.loud_errors[first + c] = weigh_rows(K, factors, &r, c, True).loud


cdef inline bint is_interrupted(Team team, int worker) noexcept nogil:
    return team.engaged and team.interrupted(worker)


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
    refine_columns(<Matrix>job.matrix, <Factorization>job.factors, job, b, x, first, k, work,
                   <Team>(job.team if job.alone else <void*>None), worker)
    if not job.alone:
        for i in range(n):
            memcpy(system.x + i * system.count + first, x + i * k, k * sizeof(double))


cdef bint solve_refined(Matrix K, Factorization factors, System* system, Team team) except -1:
    """Whether every column became accurate."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef Chunks job = Chunks(<void*>K, <void*>factors, <void*>team, system, accurate, 1, NULL, 0,
                             True)
    cdef off c, chunks = 1
    if K.unsymmetric is not None:
        job.matrix, job.goal = <void*>K.unsymmetric, ROUNDING
    team.engage((FLOPS_PER_ENTRY + 4.0 * system.count) * (K.nnz + factors.nnz))
    if system.count > 1:
        job.width = min(<idx>MAX_VECTORS, max(CHUNK_DOUBLES // K.n, 8))
        job.width = <idx>min(<off>job.width, system.count,
                             ((system.count - 1) // team.size + 8) & ~7)
        chunks = (system.count - 1) // job.width + 1
    job.alone = chunks == 1
    job.work_size = (3 if job.alone else 5) * <off>K.n * job.width + factors.workspace(job.width)
    job.work = pool.reals(job.work_size * (1 if job.alone else team.size))
    with nogil:
        if job.alone:
            refine_chunk(&job, 0, 0)
        else:
            team.run(refine_chunk, &job, <idx>chunks)
        team.check()
    for c in range(system.count):
        if system.steps and not system.errors[c] <= accurate:
            return False
    return True
