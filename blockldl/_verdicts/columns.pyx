"""Solve for an array of right-hand sides, a chunk of columns at a time, and judge each column."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.string cimport memcpy

from blockldl._matrix.products cimport MAX_VECTORS, VECTOR
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Job, must_release_gil
from blockldl._runtime.tolerances cimport ACCURATE, PROMISED
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.consistency cimport judge_consistency
from blockldl._verdicts.refine cimport Refinement, Verdict, goal_for, refine, refinement_workspace
from blockldl._verdicts.system cimport redundant_rows_of, spreads_residual

import numpy as np

from blockldl._matrix.convert import real_columns, right_hand_side

cnp.import_array()

cdef enum:
    # 32 MB in one array of right-hand sides, where n allows (benchmark: memory).
    CHUNK_DOUBLES = 1 << 22
    CACHED_DOUBLES = 1 << 19  # so many cost nothing: the arena keeps them from call to call


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Solution:
    """x has b's shape. The arrays go by real columns, of which a complex one makes two."""


cdef int refine_chunk(System system, Refinement* job, double* work, Team team, Team caller,
                      int thread) except -1:
    cdef Pool spare = Pool.__new__(Pool)
    if must_release_gil(caller, <double>system.n * job.k):
        with nogil:
            refine(system, job, work, spare, team, caller, thread)
    else:
        refine(system, job, work, spare, team, caller, thread)
    return caller.check()


cdef int start_precisely(System system, Refinement job, double* work, Team team, Team caller,
                         int thread) except -1:
    cdef Aim aim = job.aim
    cdef idx c
    job.aim = Aim(1, job.step_limit, precise=True)
    refine_chunk(system, &job, work, team, caller, thread)
    for c in range(job.k):
        if not job.verdicts[c].error <= job.step_limit:
            job.verdicts[c].error = INFINITY
            return 0
    job.aim, job.has_start = aim, True
    return refine_chunk(system, &job, work, team, caller, thread)


cdef int solve_chunk(System system, Refinement* job, double* work, Team team, Team caller,
                     int thread) except -1:
    cdef Refinement again
    cdef idx c
    if job.step_limit:
        return start_precisely(system, job[0], work, team, caller, thread)
    refine_chunk(system, job, work, team, caller, thread)
    if job.aim.steps == 0 or job.has_start:
        return 0
    for c in range(0 if job.excuses_redundant else job.k):
        if not job.verdicts[c].error <= ACCURATE:
            again = job[0]
            again.has_start = again.excuses_redundant = True
            refine_chunk(system, &again, work, team, caller, thread)
            break
    for c in range(job.k):
        if job.verdicts[c].inconsistent:
            return judge_consistency(system, job, team)
    return 0


@cython.final
@cython.no_gc
cdef class Chunks(Job):
    """Each thread copies its columns out of b, and back into x."""
    cdef System system
    cdef Team team
    cdef Refinement whole  # but for its k
    cdef off count
    cdef idx width
    cdef double* memory
    cdef off room  # for each thread

    cdef int work(self, idx index, int thread) except -1:
        cdef Refinement job = self.whole
        cdef off i, n = self.system.n, first = <off>index * self.width
        cdef idx k = <idx>min(<off>self.width, self.count - first)
        cdef double* b = self.memory + thread * self.room
        job.b, job.x, job.k, job.verdicts = b, b + n * k, k, self.whole.verdicts + first
        with nogil:
            for i in range(n):
                memcpy(b + i * k, self.whole.b + i * self.count + first, k * sizeof(double))
            for i in range(n if job.has_start else 0):
                memcpy(job.x + i * k, self.whole.x + i * self.count + first, k * sizeof(double))
        solve_chunk(self.system, &job, b + 2 * n * k, None, self.team, thread)
        with nogil:
            for i in range(n):
                memcpy(self.whole.x + i * self.count + first, job.x + i * k, k * sizeof(double))
        return 0


cdef idx chunk_width(System system, off count, Team team) except -1:
    """Whole vectors of the kernels, and a chunk for each thread. Too few columns to fill two
    vectors stay together, and the threads share their rows."""
    cdef double sizes[2]
    sizes[0], sizes[1] = max(system.n, 1), system.entries
    system.agree_on_largest(sizes, 2)
    # Fresh memory costs more than reading small factors again, so an array keeps to their size.
    cdef double doubles = min(<double>CHUNK_DOUBLES, CACHED_DOUBLES + sizes[1])
    cdef off within_memory = max(<off>(doubles / sizes[0] / VECTOR), 1) * VECTOR
    cdef off per_thread = (count + team.size - 1) // team.size
    per_thread = count if count < 2 * VECTOR else (per_thread + VECTOR - 1) // VECTOR * VECTOR
    return <idx>min(count, <off>MAX_VECTORS, within_memory, per_thread)


cdef int solve_all(System system, Refinement* job, off count, Pool pool, Team team) except -1:
    cdef Chunks chunks
    team.engage(solve_flops(system.n, system.entries, count))
    job.k = chunk_width(system, count, team) if count > 1 else 1
    if system.zero:
        job.redundant = redundant_rows_of(system, pool)
    if job.k == count:
        return solve_chunk(system, job, pool.reals(refinement_workspace(system, job.k)), team, team,
                           0)
    chunks = Chunks.__new__(Chunks)
    chunks.system, chunks.team, chunks.whole = system, team, job[0]
    chunks.count, chunks.width = count, job.k
    chunks.room = 2 * <off>system.n * job.k + refinement_workspace(system, job.k)
    chunks.memory = pool.reals(chunks.room * team.size)
    return team.run_job(chunks, <idx>((count - 1) // job.k + 1))


cdef bint are_plain_columns(b, idx n) noexcept:
    """Whether b can be read where it lies."""
    return (cnp.PyArray_CheckExact(b) and cnp.PyArray_TYPE(b) == cnp.NPY_DOUBLE
            and 1 <= cnp.PyArray_NDIM(b) <= 2 and cnp.PyArray_DIM(b, 0) == n
            and cnp.PyArray_ISCARRAY_RO(b) and cnp.PyArray_ISNOTSWAPPED(b))


cdef Solution solve_columns(System system, object b, object start, Aim aim, Team team,
                            double tolerance=PROMISED, double step_limit=0):
    """With no steps of refinement the solve is bare, and counts as accurate.

    start is None, or a first iterate for a real b that is known to have a solution. With a
    step_limit, one extra-precise step comes first, which may be at most that share of x.
    """
    cdef Solution solution = Solution.__new__(Solution)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Refinement job
    cdef double worst = DBL_EPSILON
    cdef off c, count
    given = None
    if not are_plain_columns(b, system.n):
        given = right_hand_side(b, system.n)
        b = real_columns(given)
    x = cnp.PyArray_EMPTY(cnp.PyArray_NDIM(b), cnp.PyArray_DIMS(b), cnp.NPY_DOUBLE, 0)
    if start is not None:
        x[...] = np.reshape(start, x.shape)
    count = cnp.PyArray_DIM(b, 1) if cnp.PyArray_NDIM(b) == 2 else 1
    job.b, job.x = <double*>cnp.PyArray_DATA(b), <double*>cnp.PyArray_DATA(x)
    job.verdicts = <Verdict*>pool.cleared(count, sizeof(Verdict))
    job.aim, job.has_start, job.redundant.count = aim, start is not None, 0
    job.step_limit = step_limit
    # Where whole dependencies count as redundant, they are first refined as far as they can be.
    job.excuses_redundant = not spreads_residual(system)
    if count and system.entries:
        solve_all(system, &job, count, pool, team)
    solution.x = x if given is None else x.view(given.dtype).reshape(given.shape)
    solution.accurate, solution.tolerance = True, tolerance
    for c in range(count):
        job.verdicts[c].inconsistent &= not job.has_start
        solution.accurate &= (job.verdicts[c].error <= goal_for(tolerance)
                              and not job.verdicts[c].inconsistent)
        worst = max(worst, job.verdicts[c].error)
    # A backward error of eps moves the weakest pivot, and x with it, by up to 1 / margin.
    solution.forward_error = worst / DBL_EPSILON / system.margin
    if not solution.accurate:
        solution.errors = np.array([job.verdicts[c].error for c in range(count)])
        solution.inconsistent = np.array([job.verdicts[c].inconsistent for c in range(count)])
    return solution
