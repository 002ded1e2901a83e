"""Right-looking scalar L D L' of the simplicial columns, driven by precomputed offsets.

Rows that lie in fronts are updated there. Each eliminate_ returns the next column's targets.
"""

from blockldl._analysis.symbolic.plan cimport opens_pair
from blockldl._kernels.guard cimport guarded
from blockldl._runtime.types cimport idx, off


cdef struct Simplicial:
    void* plan
    const double* source
    const double* shift  # of the diagonal, or NULL
    Guard guard
    double* d
    double* e
    double* l
    bint broke_down


cdef inline const idx* eliminate_one(SparsePlan s, idx j, double* d, double* l,
                                     const idx* target) noexcept nogil:
    cdef const idx* rows = s.simplicial_rows
    cdef double multiplier, inverse = 1 / d[j]
    cdef off a, b, end = s.simplicial_start[j + 1]
    cdef idx simplicial = s.simplicial
    for a in range(s.simplicial_start[j], end):
        multiplier = l[a] * inverse  # L[i, j] = K[i, j] / d[j], for i = rows[a]
        if rows[a] < simplicial:
            d[rows[a]] -= multiplier * l[a]  # K[i, i] -= L[i, j] K[i, j]
            for b in range(a + 1, end):
                l[target[0]] -= multiplier * l[b]  # K[r, i] -= L[i, j] K[r, j], for r = rows[b]
                target += 1
        l[a] = multiplier
    return target


cdef inline const idx* eliminate_two(SparsePlan s, idx j, double coupling, double* d, double* l,
                                     const idx* target) noexcept nogil:
    """The same for the columns j and j + 1, whose pivot is coupling [[p, 1], [1, q]]."""
    cdef const idx* rows = s.simplicial_rows + s.simplicial_start[j + 1]
    cdef double* x = l + s.simplicial_start[j] + 1
    cdef double* y = l + s.simplicial_start[j + 1]
    cdef double first, second, p = d[j] / coupling, q = d[j + 1] / coupling
    cdef double factor = 1 / ((p * q - 1) * coupling)
    cdef off a, b, count = s.simplicial_start[j + 2] - s.simplicial_start[j + 1]
    for a in range(count):
        first, second = (q * x[a] - y[a]) * factor, (p * y[a] - x[a]) * factor
        if rows[a] < s.simplicial:
            d[rows[a]] -= first * x[a] + second * y[a]
            for b in range(a + 1, count):
                l[target[0]] -= first * x[b] + second * y[b]
                target += 1
        x[a], y[a] = first, second  # [x, y] inverse(pivot)
    return target


cdef bint factor_group(SparsePlan s, Simplicial* job, idx group) noexcept nogil:
    cdef const off* start = s.simplicial_start
    cdef const idx* target = s.targets + s.target_start[group]
    cdef const idx* offsets = s.pivot_source
    cdef const double* source = job.source
    cdef double* d = job.d
    cdef double* l = job.l
    cdef idx j, first = s.group_start[group], last = s.group_start[group + 1]
    cdef off a
    for j in range(first, last):
        d[j] = source[offsets[j]]  # K's diagonal
    for j in range(first, last if job.shift else first):
        d[j] += job.shift[s.order[j]]
    offsets = s.entry_source
    for a in range(start[first], start[last]):
        l[a] = source[offsets[a]]  # K's entries, and zeros for the fill
    j = first
    while j < last:
        if opens_pair(s, j):
            job.e[j], l[start[j]] = l[start[j]], 0
            if job.e[j] == 0:
                return False
            target = eliminate_two(s, j, job.e[j], d, l, target)
            j += 2
        else:
            if job.guard.substitutes:
                d[j] = guarded(job.guard, j, d[j])
            if d[j] == 0:
                return False
            target = eliminate_one(s, j, d, l, target)
            j += 1
    return True


cdef void group_task(void* context, idx group, int thread) noexcept nogil:
    cdef Simplicial* job = <Simplicial*>context
    if not job.broke_down and not factor_group(<SparsePlan>job.plan, job, group):
        job.broke_down = True


cdef bint factor_simplicial(SparsePlan s, const double* source, const double* shift, Guard guard,
                            Factors factors, Team team) noexcept nogil:
    """Factor from K's values. False at a zero pivot."""
    cdef Simplicial job = Simplicial(<void*>s, source, shift, guard, factors.d, factors.e,
                                     factors.simplicial_values, False)
    team.run(group_task, &job, s.group_count)
    return not job.broke_down
