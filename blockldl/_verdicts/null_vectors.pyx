"""The rule for "this pivot is zero": K itself must annihilate the pivot's own null vector.

A poor scaling can shrink a sound pivot below the factors' rounding errors. But whether K z is
rounding noise beside |K| |z| does not depend on any scaling. Each pivot is tested apart from those
whose null vectors overlap its own, since a true one would drown a false one's residual.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw
from blockldl._runtime.tolerances cimport ACCURATE, NARROW_RANGE, SETTLED
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.projection cimport MAX_PROBES, Projection, new_projection
from blockldl._verdicts.system cimport ZeroPivots, zero_pivots_of

cdef enum:
    WIDTH = 8  # vectors at a time; more would take more memory than a simplicial L
    # Thousands of overlapping null vectors would cost a solve each. So pivots whose depths differ
    # by a multiple of GROUPS share a vector, once all vectors would read FREE_ENTRIES of K and L.
    GROUPS = 32
    FREE_ENTRIES = 1000000


cdef bint all_pass(System system, off count, const double* residuals, const double* terms,
                   double tolerance) except -1 nogil:
    cdef double fails = 0
    cdef off t
    for t in range(count):
        if not fabs(residuals[t]) <= tolerance * terms[t] < INFINITY:
            fails = 1
            break
    system.agree_on_largest(&fails, 1)
    return not fails


cdef int step_into_null_space(Projection projection, double* z, Residual* r) except -1 nogil:
    """One step of refinement for K z = 0. It leaves z as it is in the zero pivots' rows."""
    cdef off t
    projection.system.solve(r.result, projection.solution, projection.k, projection.work,
                            projection.team)
    for t in range(projection.size):
        z[t] += projection.solution[t]
    return projection.system.residual(r, projection.team)


cdef bint are_null(Projection projection, double* z, Residual* r, double* defect,
                   double* collected, double tolerance) except -1 nogil:
    """z starts with its entries in the zero pivots' rows. r is for K z = 0."""
    cdef off t, count = <off>projection.zeros.count * projection.k
    projection.system.residual(r, projection.team)
    # The second step takes the noise in z down to eps**2, where it hides no sound pivot.
    for _ in range(2):
        step_into_null_space(projection, z, r)
        if all_pass(projection.system, projection.size, r.result, r.bound,
                    min(tolerance, ACCURATE)):
            return True
    # Some rows hold only noise, or collect that of others. So judge as in consistency.pyx.
    projection.read_zero_rows(r.bound, collected)
    for _ in range(MAX_PROBES):
        projection.collect(r.bound, collected)
        for t in range(projection.size):  # as in refine.pyx, so that the noise goes on shrinking
            if fabs(r.result[t]) <= SETTLED * ACCURATE * r.bound[t]:
                r.result[t] = 0
        step_into_null_space(projection, z, r)
        projection.read_zero_rows(r.result, defect)
        if all_pass(projection.system, count, defect, collected, tolerance):
            return True
    return False


cdef bint has_null_vectors(System system, double tolerance, Team team) except -1:
    """Whether every zero pivot is K's own, to this backward error in the pivot's row."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef ZeroPivots zeros = zero_pivots_of(system, pool)
    cdef double deepest = 0
    cdef idx t, first, column, groups, k
    for t in range(zeros.count):
        deepest = max(deepest, zeros.depths[t])
    system.agree_on_largest(&deepest, 1)
    groups = <idx>min(deepest + 1, max(<off>GROUPS, FREE_ENTRIES // (system.entries + 1)))
    if groups > 1 and system.entry_range() <= NARROW_RANGE:
        groups = 1
    k = min(groups, <idx>WIDTH)
    cdef Projection projection = new_projection(system, zeros, k, team)
    cdef off size = projection.size
    cdef double* z = pool.reals(size)
    cdef double* defect = projection.for_zero_rows()
    cdef double* collected = projection.for_zero_rows()
    cdef Residual r = Residual(NULL, system.n, k, <double*>pool.cleared(size, sizeof(double)), z,
                               pool.reals(size), pool.reals(size), False)
    with nogil:
        for first from 0 <= first < groups by WIDTH:
            memset(z, 0, size * sizeof(double))
            for t in range(zeros.count):
                column = zeros.depths[t] % groups - first
                if 0 <= column < k:
                    z[<off>zeros.rows[t] * k + column] = draw(system.first_row + zeros.rows[t])
            if not are_null(projection, z, &r, defect, collected, tolerance):
                return False
    return True
