"""Null vectors, and the rule for "this pivot is zero": K itself must annihilate the pivot's own.

A null vector is found by refinement of K z = 0. The factors never change z in the rows of their
zero pivots, so a start that is 1 in one such row and 0 elsewhere leads to that pivot's vector.

A poor scaling can shrink a sound pivot below the factors' rounding errors. But whether K z is
rounding noise beside |K| |z| does not depend on any scaling. Each pivot is tested apart from those
whose null vectors overlap its own, since a true one would drown a false one's residual.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw
from blockldl._runtime.tolerances cimport ACCURATE, NARROW_RANGE, PLAINLY_NULL, PROMISED
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.columns cimport solve_columns
from blockldl._verdicts.projection cimport MAX_PROBES, Projection, new_projection
from blockldl._verdicts.refine cimport (
    MAX_STEPS, Aim, Refinement, Verdict, refine, refinement_workspace,
)
from blockldl._verdicts.system cimport RedundantRows, redundant_rows_of

import numpy as np

cdef enum:
    WIDTH = 8  # vectors at a time; more would take more memory than a simplicial L
    PROOF_STEPS = 2  # the second takes the noise in z down to eps**2, where it hides no sound pivot
    # Thousands of overlapping null vectors would cost a solve each. So pivots whose depths differ
    # by a multiple of GROUPS share a vector, once all vectors would read FREE_ENTRIES of K and L.
    GROUPS = 32
    FREE_ENTRIES = 1000000


cdef object null_vectors(System system, object starts, Team team):
    """One for each column of starts."""
    cdef Aim aim = Aim(MAX_STEPS, ACCURATE, precise=False)
    return solve_columns(system, np.zeros(starts.shape), starts, aim, team).x


cdef bint all_pass(System system, off count, const double* defects,
                   const double* terms) except -1 nogil:
    cdef double fails = 0
    cdef off t
    for t in range(count):
        if not defects[t] <= PROMISED * terms[t] < INFINITY:
            fails = 1
            break
    system.agree_on_largest(&fails, 1)
    return not fails


cdef bint are_null(System system, Projection projection, Refinement* job, Residual* r,
                   double* defect, double* collected, Pool spare) except -1 nogil:
    """job and r are for K z = 0."""
    cdef off t, count = <off>projection.redundant.count * job.k
    for turn in range(MAX_PROBES):
        refine(system, job, r.result, spare, projection.team, projection.team, 0)
        system.residual(r, projection.team)
        projection.read_redundant(r.result, defect)
        if not turn:
            projection.read_redundant(r.bound, collected)
            if all_pass(system, count, defect, collected):
                return True
        # A pivot's row also collects the rounding of the rows that it depends on, and what is left
        # in them. Those that pass by themselves have nothing left.
        projection.collect(r.bound, collected)
        for t in range(projection.size):
            if fabs(r.result[t]) <= PLAINLY_NULL * r.bound[t]:
                r.result[t] = 0
        projection.apply(r.result)
        projection.read_redundant(projection.left.result, defect)
        if all_pass(system, count, defect, collected):
            return True
    return False


cdef bint has_null_vectors(System system, Team team) except -1:
    """Whether every zero pivot is K's own."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef RedundantRows redundant = redundant_rows_of(system, pool)
    cdef double deepest = 0
    cdef idx t, first, column, groups, k
    for t in range(redundant.count):
        deepest = max(deepest, redundant.depths[t])
    system.agree_on_largest(&deepest, 1)
    groups = <idx>min(deepest + 1, max(<off>GROUPS, FREE_ENTRIES // (system.entries + 1)))
    if groups > 1 and system.entry_range() <= NARROW_RANGE:
        groups = 1
    k = min(groups, <idx>WIDTH)
    cdef Projection projection = new_projection(system, redundant, k, team)
    cdef off size = projection.size
    cdef double* z = pool.reals(size)
    cdef double* defect = projection.for_redundant()
    cdef double* collected = projection.for_redundant()
    cdef double* work = pool.reals(refinement_workspace(system, k))
    cdef const double* no_load = <double*>pool.cleared(size, sizeof(double))
    cdef Residual r = Residual(NULL, system.n, k, no_load, z, work, work + size, False)
    cdef Verdict verdicts[WIDTH]
    cdef Aim aim = Aim(PROOF_STEPS, ACCURATE, precise=False)
    cdef Refinement job = Refinement(no_load, z, &verdicts[0], k, aim, True, redundant, True, 0)
    cdef Pool spare = Pool.__new__(Pool)
    with nogil:
        for first from 0 <= first < groups by WIDTH:
            memset(z, 0, size * sizeof(double))
            for t in range(redundant.count):
                column = redundant.depths[t] % groups - first
                if 0 <= column < k:
                    z[<off>redundant.rows[t] * k + column] = draw(system.first_row
                                                                  + redundant.rows[t])
            if not are_null(system, projection, &job, &r, defect, collected, spare):
                return False
            spare.clear()
    return True
