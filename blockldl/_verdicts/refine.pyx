"""Iterative refinement, and the rule for "accurate".

x is accurate if each row's residual is at most ACCURATE times the row's terms, |K| |x| + |b|
(Oettli and Prager). But a row whose exact terms are zero holds only rounding noise, and its
residual is as large as that (Arioli, Demmel and Duff). So a row also passes if its terms *vanish*
beside those of the equations next to it.

Such an x solves a nearby system, and can be cond(K) eps away from the solution. With residuals in
twice the precision, the same steps go on to the solution of K itself, as long as they shrink the
error. The size of a correction then measures the forward error.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.products cimport FEW_VECTORS, MAX_VECTORS, Residual
from blockldl._runtime.ranges cimport MOST_RANGES, run_in_ranges
from blockldl._runtime.tolerances cimport (
    ACCURATE, CONSISTENT, FORWARD_GOAL, NOISE_LIKE, NOTICEABLE, SETTLED, UNDERFLOWED, VANISHING,
)
from blockldl._verdicts.system cimport multiply_magnitudes

cdef enum:
    PATIENCE = 2  # steps that gain nothing: noise can move to other rows once before it goes
    MEASURED_ROWS = 64  # at a time: all their vectors then stay in the first cache

# Of the columns. If no more need a correction, copying them out costs less than correcting all
# (benchmark: many_columns).
cdef double WORTH_NARROWING = 0.67


# How one right-hand side is doing.
cdef struct Progress:
    double distance  # the smallest so far; see weigh_rows
    int patience  # 0 once it is finished
    bint by_rows  # plain steps have stopped gaining, so its rows are weighed one by one
    double last_step  # if precise: the last correction over x, or 0 before the first


# Made when the first right-hand side needs it.
cdef struct Neighbours:
    double* row_maxima
    double* unknowns
    double* terms
    double* work
    double largest[MAX_VECTORS]  # of the unknowns, when the terms were last summed


cdef struct Measuring:
    Residual* residual
    double errors[MOST_RANGES][MAX_VECTORS]


cdef struct Correcting:
    const double* x
    const double* correction
    double* result


cdef void measure_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Residual* r = (<Measuring*>context).residual
    cdef off top, at, c, k = r.k
    cdef double* errors = (<Measuring*>context).errors[part]
    cdef double worst
    cdef bint finite
    for c in range(k):
        errors[c] = 0
    for top from first <= top < last by MEASURED_ROWS:
        if k == 1 and top > first and kernels.is_within(
                <idx>min(<off>MEASURED_ROWS, last - top), r.result + top, errors[0], r.bound + top):
            continue  # no new worst, as is usual
        for c in range(k):
            worst, finite = errors[c], True
            for at from top * k + c <= at < min(top + MEASURED_ROWS, last) * k by k:
                finite &= r.bound[at] < INFINITY
                if fabs(r.result[at]) > worst * r.bound[at]:  # divide only for a new worst
                    worst = fabs(r.result[at]) / r.bound[at]
            errors[c] = worst if finite else INFINITY


cdef void measure(idx n, Residual* r, double* errors, Team team) noexcept nogil:
    """The largest backward error of each column; infinite if anything overflowed."""
    cdef Measuring job
    cdef idx c, part, parts
    job.residual = r
    parts = run_in_ranges(measure_range, &job, n, team)
    for c in range(r.k):
        errors[c] = 0
        for part in range(parts):
            errors[c] = max(errors[c], job.errors[part][c])


cdef void correct_range(void* context, off first, off last, idx part) noexcept nogil:
    cdef Correcting job = (<Correcting*>context)[0]  # a copy, which no store can change
    cdef off i
    for i in range(first, last):
        job.result[i] = job.x[i] + job.correction[i]  # x + inverse(M) (b - K x)


cdef int take_residual(System system, Residual* r, double goal, double* errors,
                       Team team) except -1 nogil:
    system.residual(r, team)
    measure(system.n, r, errors, team)
    if r.rough and not kernels.largest(r.k, errors) <= goal:  # rough terms overstate the errors
        r.rough = False
        system.residual(r, team)
        measure(system.n, r, errors, team)
    return system.agree_on_largest(errors, r.k)


cdef void estimate_forward_errors(idx n, idx k, Correcting* update, Progress* progress,
                                  double* errors) noexcept nogil:
    """What a correction leaves is about its own size times the ratio of the last two."""
    cdef double step, whole, size
    cdef off at, c
    cdef bint finite
    for c in range(k):
        step, whole, finite = 0, 0, True
        for at from c <= at < <off>n * k by k:
            step, whole = max(step, fabs(update.correction[at])), max(whole, fabs(update.x[at]))
            finite &= fabs(update.result[at]) < INFINITY
        size = (step / whole if step else 0) if finite else INFINITY
        if progress[c].last_step:
            errors[c] = size * min(size / progress[c].last_step, 1)
        else:  # with growth a first step can be all error, so it must be harmless to stand alone
            errors[c] = size * size if size <= FORWARD_GOAL / 2 else size
        progress[c].last_step = min(size, 1)


cdef int screen_redundant_rows(System system, RedundantRows* redundant, Residual* r,
                               double* suspect) except -1 nogil:
    """suspect becomes 0 for a column that passes consistency.pyx's rule without its probes."""
    cdef off t, c, at
    cdef double size, error
    for c in range(r.k):
        suspect[c] = 0
        for t in range(redundant.count):
            at = <off>redundant.rows[t] * r.k + c
            size = fabs(r.result[at])
            error = size / r.bound[at] if size else 0
            # A backward error of eps changes x by about 1 / margin.
            if not (error <= CONSISTENT and (size <= NOTICEABLE * fabs(r.b[at])
                                             or error <= NOTICEABLE * DBL_EPSILON * system.margin)):
                suspect[c] = 1
    return system.agree_on_largest(suspect, r.k)


cdef int sum_neighbours(System system, Residual* r, Neighbours* near, Pool spare,
                        Team team) except -1 nogil:
    """Each row's terms, were every unknown as large as the terms of its own equation suggest.

    Where a whole region should be zero, its neighbours are noise too. So the largest so far is
    kept, and the row's own count: they then vanish beside what they were two steps before. But
    growth can make a whole iterate far too large, so what is kept shrinks with the largest unknown.
    """
    cdef off i, c, at, k = r.k, size = <off>system.n * r.k
    cdef double unit
    cdef double largest[MAX_VECTORS]
    cdef double shrinkage[MAX_VECTORS]
    if not near.row_maxima:
        near.row_maxima, near.unknowns = spare.reals(system.n), spare.reals(size)
        near.terms, near.work = <double*>spare.cleared(size, sizeof(double)), spare.reals(2 * size)
        system.row_maxima(near.row_maxima, near.work)
        memset(near.largest, 0, k * sizeof(double))
    memset(largest, 0, k * sizeof(double))
    for i in range(system.n):
        unit = near.row_maxima[i] or INFINITY  # an empty row suggests nothing
        for c in range(k):
            near.unknowns[i * k + c] = r.bound[i * k + c] / unit + UNDERFLOWED / VANISHING
            largest[c] = max(largest[c], near.unknowns[i * k + c])
    system.agree_on_largest(largest, r.k)
    for c in range(k):
        shrinkage[c] = largest[c] / near.largest[c] if largest[c] < near.largest[c] else 1
        near.largest[c] = largest[c]
    multiply_magnitudes(system, near.unknowns, near.work, r.k, near.work + size, team)
    for i in range(system.n):
        for c in range(k):
            at = i * k + c
            near.terms[at] = max(shrinkage[c] * near.terms[at], near.work[at], r.bound[at])
    return 0


cdef void weigh_rows(idx n, Refinement* job, Residual* r, const double* neighbours, off c,
                     double* error, double* distance) noexcept nogil:
    """Column c's backward error without the rows that are redundant or vanish, and its distance:
    the largest residual that fails. That falls while noise shrinks, unlike the backward error.

    The residual is cleared in the rows that are done. Their rounding errors would put fresh noise
    into the next correction, so without them each step gains another factor of eps.
    """
    cdef off i, at
    cdef double size
    error[0] = distance[0] = 0
    for i in range(job.redundant.count if job.excuses_redundant else 0):
        r.result[<off>job.redundant.rows[i] * r.k + c] = 0
    for i in range(n):
        at = i * r.k + c
        size = fabs(r.result[at])
        # It holds only noise.
        if r.bound[at] <= VANISHING * neighbours[at] + DBL_MIN < INFINITY or size == 0:
            r.result[at] = 0
            continue
        error[0] = max(error[0], size / r.bound[at])
        if size > job.aim.goal * r.bound[at]:
            distance[0] = max(distance[0], size)
        elif size <= SETTLED * job.aim.goal * r.bound[at]:
            r.result[at] = 0


cdef bint take_stock(Progress* progress, double best, double error, double distance,
                     double goal) noexcept nogil:
    """Decide whether a column goes on. Return whether this iterate is its best."""
    cdef bint closer = distance < progress.distance / 2
    progress.distance = min(progress.distance, distance)
    if error <= goal or error == INFINITY:
        progress.patience = 0
    elif not (error < best / 2 or closer):
        # This step has gained nothing.
        progress.patience = 0 if best <= ACCURATE else progress.patience - 1
    # Among iterates of noise, the closer is the better.
    return error < best or (closer and best > NOISE_LIKE)


cdef double* keep_columns(idx n, idx k, const bint* wanted, double* x, double* best) noexcept nogil:
    """Return the array that now has the wanted columns of x, and the others of best."""
    cdef off i, c, count = 0
    for c in range(k):
        count += wanted[c] != 0
    if count == k:
        return x
    for i in range(n if count else 0):
        for c in range(k):
            best[i * k + c] = x[i * k + c] if wanted[c] else best[i * k + c]
    return best


cdef off refinement_workspace(System system, idx k) noexcept nogil:
    return 3 * <off>system.n * k + system.workspace(k)


cdef int iterate(System system, Refinement* job, Residual r, double* errors, Pool spare, Team team,
                 Team caller, int thread) except -1 nogil:
    """Go on from job.x and its errors. r is for its residual, which starts the workspace."""
    cdef off c, k = job.k, size = <off>system.n * job.k
    cdef double* work = r.result
    cdef double* second = work + 2 * size  # the iterates take turns in it and in job.x
    cdef double* best = job.x
    cdef Correcting update = Correcting(NULL, work + size, job.x)
    cdef double* solve_work = work + 3 * size
    cdef Neighbours near
    cdef Progress progress[MAX_VECTORS]
    cdef double distances[MAX_VECTORS]
    cdef double suspect[MAX_VECTORS]
    cdef bint is_best[MAX_VECTORS]
    cdef bint unfinished, any_by_rows, may_weigh = spare is not None and not job.aim.precise
    cdef double expected
    cdef int step
    near.row_maxima = NULL
    for c in range(k):
        job.verdicts[c], suspect[c] = Verdict(INFINITY, False), 0
        progress[c] = Progress(INFINITY, PATIENCE, False, 0)
    for step in range(job.aim.steps + 1):
        if system.zero and not job.aim.precise:
            screen_redundant_rows(system, &job.redundant, &r, suspect)

        any_by_rows = False
        for c in range(k):
            # A sound step at least halves the error.
            expected = job.verdicts[c].error / 2 if step or job.has_start else NOISE_LIKE
            progress[c].by_rows = (
                may_weigh and progress[c].patience
                and max(ACCURATE, job.aim.goal) < errors[c] < INFINITY
                and (progress[c].by_rows or errors[c] > expected or step == job.aim.steps))
            any_by_rows |= progress[c].by_rows
            distances[c] = INFINITY
        if any_by_rows:
            sum_neighbours(system, &r, &near, spare, team)
            for c in range(k):
                if progress[c].by_rows:
                    weigh_rows(system.n, job, &r, near.terms, c, &errors[c], &distances[c])
            system.agree_on_largest(errors, job.k)
            system.agree_on_largest(distances, job.k)

        unfinished = False
        for c in range(k):
            is_best[c] = progress[c].patience and take_stock(
                &progress[c], job.verdicts[c].error, errors[c], distances[c], job.aim.goal)
            if is_best[c]:
                job.verdicts[c] = Verdict(errors[c], suspect[c] != 0)
            unfinished |= progress[c].patience > 0
        if step:
            best = keep_columns(system.n, job.k, is_best, update.result, best)
        if not unfinished or step == job.aim.steps:
            break
        if caller is not None and caller.engaged and caller.interrupted(thread):
            break
        if job.aim.precise:
            system.exact_residual(&r, team)
        # The correction, in the place of the terms.
        system.solve(r.result, r.bound, job.k, solve_work, team)
        update.x, update.result = r.x, second if best == job.x else job.x
        run_in_ranges(correct_range, &update, size, team)
        r.x = update.result
        if job.aim.precise:
            estimate_forward_errors(system.n, job.k, &update, progress, errors)
        else:
            take_residual(system, &r, job.aim.goal, errors, team)
    if best != job.x:
        memcpy(job.x, best, size * sizeof(double))
    return 0


cdef double* pick_columns(idx n, idx k, const idx* columns, idx count, const double* source,
                          double* target) noexcept nogil:
    """target may overlap source, if it does not start later."""
    cdef off i, c
    for i in range(n):
        for c in range(count):
            target[i * count + c] = source[i * k + columns[c]]
    return target


cdef int refine(System system, Refinement* job, double* work, Pool spare, Team team,
                Team caller, int thread) except -1 nogil:
    """Leave each column's best iterate in job.x.

    spare provides the memory for weighing rows, and for going on with a few columns alone. With
    None neither is done, and nothing is allocated. team shares the arithmetic, and caller is asked
    for Ctrl-C; either may be None.
    """
    cdef idx n = system.n, k = job.k, count = 0
    cdef off i, c, size = <off>n * k
    cdef Residual r = Residual(NULL, n, k, job.b, job.x, work, work + size, k > FEW_VECTORS)
    cdef double errors[MAX_VECTORS]
    cdef idx unfinished[MAX_VECTORS]
    cdef Verdict verdicts[MAX_VECTORS]
    cdef Refinement rest = job[0]
    if not job.has_start:  # in the residual's place, so that a solve with no step touches no more
        system.solve(job.b, job.x, k, work, team)
    if job.aim.steps == 0:
        return 0
    if job.aim.precise:
        for c in range(k):
            errors[c] = 1  # nothing is known before the first correction
        return iterate(system, job, r, errors, spare, team, caller, thread)
    take_residual(system, &r, job.aim.goal, errors, team)
    for c in range(k):
        job.verdicts[c], unfinished[count] = Verdict(errors[c], False), <idx>c
        count += errors[c] > job.aim.goal
    if count == 0 or count > WORTH_NARROWING * k or spare is None or system.zero:
        return iterate(system, job, r, errors, spare, team, caller, thread)

    size, rest.k, rest.verdicts = <off>n * count, count, verdicts
    rest.b = pick_columns(n, k, unfinished, count, job.b, spare.reals(size))
    rest.x = pick_columns(n, k, unfinished, count, job.x, spare.reals(size))
    pick_columns(n, k, unfinished, count, r.result, work)
    pick_columns(n, k, unfinished, count, r.bound, work + size)
    pick_columns(1, k, unfinished, count, errors, errors)
    r = Residual(NULL, n, count, rest.b, rest.x, work, work + size, False)
    iterate(system, &rest, r, errors, spare, team, caller, thread)
    for c in range(count):
        job.verdicts[unfinished[c]] = verdicts[c]
    for i in range(n):
        for c in range(count):
            job.x[i * k + unfinished[c]] = rest.x[i * count + c]
    return 0
