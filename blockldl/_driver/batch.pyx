"""Many systems on one pattern. Each thread takes runs of them, and each run has its own Solver.

A run is a loop over refactor and solve. But those need the GIL, for which small systems would keep
the threads waiting. So once a Solver's next call would only repeat its last, the arithmetic and the
verdicts are repeated without it. An item that does not pass at once goes through the Solver.
"""

cimport cython
from libc.math cimport NAN

from blockldl._driver.analysis cimport Analysis
from blockldl._driver.resumption cimport PIVOT_SEQUENCE, PLAN, Reuse
from blockldl._driver.setup cimport Setup
from blockldl._driver.solver cimport Solver
from blockldl._matrix.layout cimport reload
from blockldl._matrix.load cimport least_flops
from blockldl._matrix.placement cimport Placement
from blockldl._matrix.storage cimport Matrix, Pattern
from blockldl._numeric.factored cimport factored
from blockldl._numeric.factorization cimport Factorization
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Job, Team, new_team
from blockldl._runtime.tolerances cimport ACCURATE
from blockldl._runtime.types cimport idx, off
from blockldl._verdicts.contraction cimport signs_stand
from blockldl._verdicts.refine cimport (
    MAX_STEPS, Aim, Refinement, Verdict, refine, refinement_workspace,
)
from blockldl._verdicts.system cimport RedundantRows, System

import numpy as np

from blockldl._driver.checked import finish_solve
from blockldl._runtime.messages import strictly, warn_of_uncertain_inertia

cdef enum:
    RUNS_PER_THREAD = 8  # so that one slow thread holds up little
    # Items in a run. Its first two take fresh memory and the GIL (benchmark: batches).
    SHORTEST_RUN = 128

# Flops of an item: some hundredths of a second. The threads share a larger one, which then holds
# the only factors, and hears Ctrl-C.
cdef double LARGE_ITEM = 1e9


@cython.final
@cython.no_gc
cdef class Repetition:
    """The storage of one Solver's last factors, which nobody else can see."""
    cdef Matrix matrix
    cdef Placement placement
    cdef Factorization factors
    cdef System system
    cdef Pool scratch  # for one item
    cdef Pool pool
    cdef double* work
    cdef off work_size
    cdef Team team

    cdef bint solves(self, const double* values, const double* b, double* x) except -1 nogil:
        """Whether K is nonsingular beyond doubt, and x accurate."""
        cdef Verdict verdict
        cdef Refinement job = Refinement(b, x, &verdict, 1, Aim(MAX_STEPS, ACCURATE, False), False,
                                         RedundantRows(0, NULL, NULL), True, 0)
        if self.scratch.newest:  # the other thread's may lie in the same cache line
            self.scratch.clear()
        if not (reload(self.matrix, values, self.placement, self.scratch, self.team)
                and self.factors.repeat(self.scratch, self.team)) or self.factors.zero:
            return False
        self.system.margin = self.factors.margin
        if not signs_stand(self.system, self.scratch, self.team):
            return False
        if refinement_workspace(self.system, 1) > self.work_size:  # delays make fronts taller
            self.pool.clear()
            self.work_size = refinement_workspace(self.system, 1)
            self.work = self.pool.reals(self.work_size)
        refine(self.system, &job, self.work, self.scratch, None, None, 0)
        return verdict.error <= ACCURATE


cdef Repetition repetition_of(Solver solver):
    """None unless its next call would factor just as its last did."""
    if solver.numeric is None or not solver.history.resumes_factors:
        return None
    cdef Factorization factors = solver.numeric.factors
    cdef Matrix K = solver.problem.matrix
    cdef Reuse reuse = solver.history.resumption.reuse
    if not (reuse == PLAN or (reuse == PIVOT_SEQUENCE and factors.reuses_pivots())):
        return None
    if factors.zero or K.unsymmetric is not None or not factors.can_repeat():
        return None
    cdef Repetition self = Repetition.__new__(Repetition)
    if solver.problem.layout.indices is not None:
        self.placement = solver.problem.layout.placement(solver.setup.reading.triangle)
        if len(self.placement.outside):
            return None
    self.matrix, self.factors, self.system = K, factors, factored(K, factors)
    self.scratch, self.pool, self.team = Pool.__new__(Pool), Pool.__new__(Pool), new_team(1)
    return self


@cython.final
@cython.no_gc
cdef class Batch(Job):
    cdef Analysis analysis
    cdef Setup setup
    cdef Team team
    cdef object given  # the values in their own precision, which says what asymmetry is rounding
    cdef object values, b, x, ok
    cdef idx runs
    cdef bint may_repeat

    cdef bint solve_by(self, Solver solver, off item) except -1:
        """False for whatever would raise or warn. A LinAlgError is a ValueError."""
        b = self.b[item]
        try:
            if solver.problem is None:
                solver.factor_by_plan(self.analysis, None, self.given[item], None)
            else:
                solver.factor_values(self.given[item])
            if not solver.certain:
                warn_of_uncertain_inertia()
            solution = solver.solve(b, <int>MAX_STEPS)
            if not solution.accurate:
                finish_solve(b, <int>MAX_STEPS, solution, solver)
        except ValueError:
            return False
        self.x[item] = solution.x
        return True

    cdef off repeat_from(self, Solver solver, off item, off last, int thread) except -1:
        """Return the first item that it leaves unsolved."""
        cdef Repetition repetition = repetition_of(solver)
        if repetition is None:
            return item
        cdef off length = self.values.shape[1], n = self.b.shape[1]
        cdef const double* values = <double*>data_of(self.values)
        cdef const double* b = <double*>data_of(self.b)
        cdef double* x = <double*>data_of(self.x)
        with nogil:
            while (item < last and not self.team.interrupted(thread)
                   and repetition.solves(values + item * length, b + item * n, x + item * n)):
                item += 1
        repetition.team.check()  # Ctrl-C within an item stops it, as a failure does
        return item

    cdef int work(self, idx run, int thread) except -1:
        cdef Solver solver = Solver(self.setup)
        cdef off count = len(self.b)
        cdef off item = count * run // self.runs, last = count * (run + 1) // self.runs
        with strictly():
            while item < last and not self.team.interrupted(thread):
                if not self.solve_by(solver, item):
                    self.x[item], self.ok[item] = NAN, False
                    item += 1
                elif self.may_repeat:
                    item = self.repeat_from(solver, item + 1, last, thread)
                else:
                    item += 1
        return 0


def solve_batch(Analysis analysis not None, Setup setup not None, double flops, values, b):
    """values and b are real matrices with a row for each item, and b has K's order. flops is what
    one factorization takes."""
    cdef Pattern pattern = analysis.planner.pattern
    cdef Batch batch = Batch.__new__(Batch)
    cdef Team team = new_team(setup.settings.threads)
    cdef off count = len(b)
    analysis.layout.check_length(values.shape[1])
    batch.analysis, batch.setup, batch.team, batch.given = analysis, setup, team, values
    batch.values, batch.b = (np.require(a, np.float64, ["C", "A"]) for a in (values, b))
    batch.x, batch.ok = np.empty(b.shape), np.ones(count, bool)
    flops += least_flops(pattern.n, pattern.nnz)
    batch.runs, batch.may_repeat = 1, count > 1 and flops < LARGE_ITEM
    try:
        if batch.may_repeat:
            team.engage(count * flops)
            batch.setup = setup.on_one_thread()
        if team.size > 1:
            batch.runs = <idx>min(count, team.size * max(1, min(
                count // (SHORTEST_RUN * team.size), <off>RUNS_PER_THREAD)))
        team.run_job(batch, batch.runs)
    finally:
        team.close()
    return batch.x, batch.ok
