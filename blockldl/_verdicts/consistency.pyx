"""The rule for "has a solution", for a singular K.

Refinement satisfies every row but those of the zero pivots. Each of these keeps its *defect* z' b,
for its null vector z. b is in K's range if every defect is

1. no more than the rounding errors of the rows that z combines, and
2. too small to notice, either in b or in x.

The second test matters where K's nonsingular part is ill-conditioned too. x is then so large that
its rounding errors would excuse any b.

Shifted factors spread the defects over all the rows that depend on each other, and those rows hold
the noise of the solve as well. A residual there that another solve would change is a stall.
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from blockldl._matrix.products cimport MAX_VECTORS, Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.tolerances cimport (
    CONSISTENT, CONTRACTION, NOTICEABLE, PROBE_ALLOWANCE, UNDERFLOWED,
)
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.projection cimport MAX_PROBES, Projection, new_projection
from blockldl._verdicts.system cimport multiply_magnitudes, spreads_residual


cdef int sum_row_errors(System system, Projection projection, Residual* r, const double* largest,
                        const double* diagonal, double* errors) except -1 nogil:
    """How far each row may be off, through no fault of b's.

    That is the rounding of its terms, and the residual that refinement has left in it. Also, an
    unknown with a diagonal entry is only known to the rounding of its own equation, and brings that
    into every row that holds it. So constraints whose right-hand sides are rounding noise, as at
    the end of Newton's method, are consistent.
    """
    cdef off i, c, k = projection.k
    cdef double* uncertainty = projection.solution
    cdef double share
    for i in range(system.n):
        share = DBL_EPSILON / largest[i] if diagonal[i] else 0
        for c in range(i * k, (i + 1) * k):
            uncertainty[c] = share * r.bound[c] + UNDERFLOWED
    multiply_magnitudes(system, uncertainty, errors, k, projection.scratch, projection.team)
    for i in range(projection.redundant.count):
        memset(r.result + projection.redundant.rows[i] * k, 0, k * sizeof(double))
    for i in range(projection.size):
        errors[i] += DBL_EPSILON * r.bound[i] + fabs(r.result[i]) + DBL_MIN
    return 0


cdef int find_largest_loads(System system, Refinement* job, const double* largest,
                            const double* diagonal, double* loads) except -1 nogil:
    """The largest entry of each b, in equilibrated units. What a row's own diagonal bears, as a
    penalty does, is no load on the others."""
    cdef off i, c, k = job.k
    cdef double load
    memset(loads, 0, k * sizeof(double))
    for i in range(system.n):
        if largest[i] == 0:
            continue
        for c in range(k):
            load = fabs(job.b[i * k + c])
            load = min(load, fabs(load - diagonal[i] * fabs(job.x[i * k + c])))
            loads[c] = max(loads[c], load / sqrt(largest[i]))
    return system.agree_on_largest(loads, job.k)


cdef int judge_consistency(System system, Refinement* job, Team team) except -1:
    """Clear the flag inconsistent of each refined column that has a solution."""
    cdef Projection projection = new_projection(system, job.redundant, job.k, team)
    cdef Pool pool = projection.pool
    cdef Residual r = Residual(NULL, system.n, job.k, job.b, job.x, pool.reals(projection.size),
                               pool.reals(projection.size), False)
    cdef double* errors = pool.reals(projection.size)
    cdef double* largest = pool.reals(system.n)
    cdef double* diagonal = pool.reals(system.n)
    cdef double largest_loads[MAX_VECTORS]
    # By redundant row and column.
    cdef double* defect = projection.for_redundant()
    cdef double* lasting = defect  # what another solve would leave of it
    cdef double* terms = projection.for_redundant()
    cdef double* own_error = projection.for_redundant()
    cdef double* collected = projection.for_redundant()  # of all rows' errors
    cdef double* loads = projection.for_redundant()  # the same of b
    cdef double* response = projection.for_redundant()  # the terms, with those errors for b
    cdef double fails[MAX_VECTORS]
    cdef double stalls[MAX_VECTORS]  # the backward error of such a residual
    cdef double load, change_in_terms
    cdef bint is_rounding, is_unnoticed, is_not_from_b, any_fails
    cdef off t
    cdef idx c
    with nogil:
        system.residual(&r, team)
        projection.read_redundant(r.result, defect)
        projection.read_redundant(r.bound, terms)
        if spreads_residual(system):
            lasting = projection.for_redundant()
            projection.apply(r.result)
            projection.read_redundant(projection.left.result, lasting)
        system.row_maxima(largest, diagonal)
        find_largest_loads(system, job, largest, diagonal, largest_loads)
        sum_row_errors(system, projection, &r, largest, diagonal, errors)
        projection.read_redundant(errors, own_error)
        projection.read_redundant(errors, collected)
        projection.read_redundant(job.b, loads)
        for _ in range(MAX_PROBES):
            projection.collect(job.b, loads)
            projection.collect(errors, collected)
            projection.read_redundant(projection.left.bound, response)
            for c in range(job.k):
                fails[c] = stalls[c] = 0
            for t in range(<off>job.redundant.count * job.k):
                is_rounding = defect[t] <= (CONSISTENT * max(terms[t], loads[t])
                                            + PROBE_ALLOWANCE * collected[t]) < INFINITY
                # Had the other rows borne the defect, x would differ by this share of the probe's.
                change_in_terms = defect[t] / collected[t] * response[t]
                load = max(loads[t],
                           largest_loads[t % job.k] * sqrt(largest[job.redundant.rows[t // job.k]]))
                is_unnoticed = (defect[t] <= NOTICEABLE * load
                                or change_in_terms <= NOTICEABLE * own_error[t] / DBL_EPSILON)
                # z' b cannot exceed its own terms, so such a defect is only noise in x.
                is_not_from_b = loads[t] <= CONSISTENT * defect[t] < INFINITY
                if is_not_from_b or (is_rounding and is_unnoticed):
                    continue
                if fabs(lasting[t] - defect[t]) > CONTRACTION * defect[t]:
                    stalls[t % job.k] = max(stalls[t % job.k], defect[t] / terms[t])
                else:
                    fails[t % job.k] = 1
            system.agree_on_largest(fails, job.k)
            any_fails = False
            for c in range(job.k):
                job.verdicts[c].inconsistent &= fails[c] != 0
                any_fails |= job.verdicts[c].inconsistent or stalls[c] > 0
            if not any_fails:
                break
        for c in range(job.k):
            if not job.verdicts[c].inconsistent:
                job.verdicts[c].error = max(job.verdicts[c].error, stalls[c])
    return 0
