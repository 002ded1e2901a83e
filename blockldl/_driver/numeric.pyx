"""The factors of one matrix, as a value: complete once built, and never changed while in sight.

So any thread may use a Numeric with no lock. Its methods make other Numerics of the same matrix,
and policy.py decides which of them a caller gets.
"""

cimport cython
from libc.string cimport memcpy

from blockldl._analysis.ordering.matching cimport count_unmatched
from blockldl._analysis.planner cimport new_planner
from blockldl._driver.analysis cimport Analysis
from blockldl._driver.problem cimport new_problem
from blockldl._driver.setup cimport Setup
from blockldl._driver.strategy cimport BORDERED, NO_STRATEGY, SIGNED, SPARSE_FIXED, next_strategy
from blockldl._driver.trials cimport new_trials
from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.amend cimport amend
from blockldl._matrix.layout cimport no_layout
from blockldl._matrix.load cimport Loaded
from blockldl._matrix.products cimport Residual
from blockldl._matrix.storage cimport Matrix, diagonal_of, new_matrix
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.bordered cimport new_bordered
from blockldl._numeric.factored cimport factored, factored_as_given
from blockldl._numeric.factorization cimport SOUND, Evidence
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport must_release_gil, new_team
from blockldl._runtime.tolerances cimport CERTAIN_MARGIN, PRECISE, PROMISED, UNSYMMETRIC_GOAL
from blockldl._verdicts cimport refine
from blockldl._verdicts.columns cimport solve_columns, solve_flops
from blockldl._verdicts.contraction cimport is_trusted
from blockldl._verdicts.null_vectors cimport null_vectors

import numpy as np

MAX_STEPS = refine.MAX_STEPS

cdef double FLOPS_PER_ENTRY = 20  # an exact residual takes as long as that many (benchmark: reuse)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Numeric:
    # What is known of the factors.

    def inertia(self):
        """Of the user's matrix."""
        cdef idx negative = self.factors.negative - self.problem.hidden_negative
        return self.n - self.hidden - negative - self.zero, negative, self.zero

    @property
    def margin(self):
        """The smallest ratio of a nonzero pivot to its rounding error."""
        return self.factors.margin

    @property
    def is_inexact(self):
        """Whether L and D are those of a nearby matrix."""
        return self.factors.inexact

    @property
    def perturbed(self):
        """The pivots that were replaced to keep promised signs. Others leave the inertia K's."""
        return self.factors.perturbed if self.strategy == SIGNED else 0

    @property
    def has_tree(self):
        """Whether blockldl._queries.sweeps can work on these factors."""
        return self.factors.whole_tree() is not None

    @property
    def may_refuse(self):
        """Whether they are to be believed if b seems to have no solution."""
        return True

    def is_stable(self):
        return self.factors.is_stable()

    def entries(self):
        return self.factors.entries()

    def statistics(self):
        return self.factors.statistics() | {"perturbed": self.perturbed}

    def explicit(self):
        return self.factors.explicit()

    def pivots(self):
        return self.factors.pivots()

    def redundancies(self):
        return self.factors.redundancies()

    def state_of_shift(self):
        return self.factors.state_of_shift()

    def masses(self):
        """The diagonal of |L| |D| |L'|: the size of each row's rounding errors, over eps."""
        mass = np.empty(self.n)
        self.factors.masses(<double*>data_of(mass))
        return mass

    def unscaled_growth(self):
        """The largest mass over K's largest entry."""
        cdef Matrix K = self.problem.matrix
        return float(self.masses().max(initial=0)) / (kernels.largest(K.nnz, K.values) or 1)

    def analysis(self):
        """The plans in use. They hold no values."""
        cdef Analysis analysis = Analysis.__new__(Analysis)
        analysis.planner = self.planner
        return analysis

    def uses(self, Analysis analysis not None, nbytes):
        """Whether the plans in use are that analysis's, and it still has this size."""
        return self.planner is analysis.planner and analysis.nbytes == nbytes

    # What is known of the matrix.

    @property
    def asymmetry(self):
        return self.problem.asymmetry

    @property
    def setup(self):
        return self.problem.setup

    @property
    def entries_of_matrix(self):
        return self.problem.matrix.nnz

    @property
    def threads(self):
        return self.problem.setup.settings.threads or None

    @property
    def is_unsymmetric(self):
        """Whether the factors are only of K's symmetric part."""
        return self.problem.matrix.unsymmetric is not None

    def copy_of_matrix(self):
        """K as given, with any hidden rows."""
        return (self.problem.matrix.unsymmetric or self.problem.matrix).to_scipy()

    def state_of_input(self):
        """What a pickle needs for refactor's values and shift."""
        return {"layout": self.problem.layout.state(), "unshifted": self.problem.unshifted,
                "hidden": self.hidden}

    def hidden_diagonal(self):
        return np.array([diagonal_of(self.problem.matrix, j) for j in range(self.hidden)])

    def changed(self, change, Setup setup not None):
        """The Problem that a Change makes of this one."""
        cdef Team team = self.team()
        cdef Loaded loaded
        cdef Problem problem
        try:
            loaded = amend(self.problem.as_loaded(), change, team)
            loaded.layout = no_layout(self.problem.layout.pattern,
                                      "update, append or delete has changed K since it was given")
            problem = new_problem(new_matrix(loaded.pattern), setup)
            problem.fill(loaded, team)
        finally:
            team.close()
        return problem

    def is_structurally_singular(self):
        """Whether K's pattern, stored zeros included, is singular with any values."""
        cdef Team team = new_team(1)
        try:
            return count_unmatched(self.problem.matrix.pattern, team) > 0
        finally:
            team.close()

    # Solving.

    cdef Team team(self):
        return new_team(self.problem.setup.settings.threads)

    cdef Solution refined(self, b, start, Aim aim, double tolerance, double step_limit=0):
        cdef Team team = self.team()
        cdef Solution solution
        try:
            solution = solve_columns(factored_as_given(self.problem.matrix, self.factors), b, start,
                                     aim, team, tolerance, step_limit)
        finally:
            team.close()
        solution.source, solution.is_final = self, solution.accurate and not self.hidden
        return solution

    cpdef Solution solve(self, b, int steps, double tolerance=PROMISED):
        """Solve, and refine until the backward error is below the tolerance."""
        if self.zero:  # whether b has a solution shows only at the full accuracy
            tolerance = min(tolerance, PROMISED)
        cdef double goal = refine.goal_for(tolerance)
        # What a hidden row leaves is multiplied by its term.
        if (self.hidden or self.problem.matrix.unsymmetric is not None) and tolerance <= PROMISED:
            goal = min(goal, UNSYMMETRIC_GOAL)
        return self.refined(b, None, Aim(steps, goal, precise=False), tolerance)

    cdef int solve_in_place(self, double* x) except -1:
        """The bare solve of one vector, with no Python object made."""
        cdef Pool pool = Pool.__new__(Pool)
        cdef Team team = self.team()
        cdef double* b = pool.reals(self.n + self.factors.workspace(1))
        memcpy(b, x, self.n * sizeof(double))
        try:
            team.engage(solve_flops(self.n, self.problem.matrix.nnz + self.factors.nnz, 1))
            if must_release_gil(team, self.n / 4):  # a bare solve takes a quarter of the time
                with nogil:
                    self.factors.solve(b, x, 1, b + self.n, team)
            elif self.n:
                self.factors.solve(b, x, 1, b + self.n, team)
            return team.check()
        finally:
            team.close()

    def refine_precisely(self, b, x):
        """Go on from x, for real columns, until the forward error is small."""
        return self.refined(b, x, Aim(refine.MAX_STEPS, PRECISE, precise=True), PROMISED)

    def solve_in_one_step(self, b, double limit):
        """As solve, after one extra-precise step. A step above limit times x is not accurate."""
        cdef Aim aim = Aim(refine.MAX_STEPS, refine.goal_for(PROMISED), precise=False)
        return self.refined(b, None, aim, PROMISED, limit)

    def null_vectors(self, starts):
        """One from each column of starts."""
        cdef Team team = self.team()
        try:
            return null_vectors(factored_as_given(self.problem.matrix, self.factors), starts, team)
        finally:
            team.close()

    def exact_residual(self, b, x):
        """b - K x as if in twice the precision, for real vectors."""
        b, x = (np.ascontiguousarray(v, np.float64).reshape(self.n) for v in (b, x))
        residual = np.empty(self.n)
        cdef Residual job = Residual(NULL, self.n, 1, <double*>data_of(b), <double*>data_of(x),
                                     <double*>data_of(residual), NULL, False)
        cdef Team team = self.team()
        system = factored_as_given(self.problem.matrix, self.factors)
        try:
            team.engage(FLOPS_PER_ENTRY * self.problem.matrix.nnz)
            with nogil:
                system.exact_residual(&job, team)
            team.check()
        finally:
            team.close()
        return residual

    def bordered(self, Problem problem not None, border):
        """Factors of a changed matrix, through a Border around these. None unless they settle its
        inertia."""
        cdef Matrix K = problem.matrix
        cdef Factorization factors = new_bordered(self.factors, (<Numeric?>border.tail).factors,
                                                  border)
        cdef Team team = self.team()
        try:
            if factors.margin < CERTAIN_MARGIN:
                team.engage(FLOPS_PER_ENTRY * factors.nnz)
            if not is_trusted(factored(K, factors), team):
                return None
        finally:
            team.close()
        planner = new_planner(K.pattern, find_zeros(K.pattern, K.values), problem.setup.ordering)
        cdef Numeric numeric = new_numeric(problem, planner, factors, BORDERED, True)
        numeric.border = border
        return numeric

    # Other factors of the same matrix. Each of these gives None if it fails.

    cdef Numeric after_trials(self, Trials trials):
        cdef Team team = self.team()
        if self.certain and self.strategy != SIGNED:
            trials.most_zeros = trials.proven_zeros = self.zero
        try:
            trials.run(team)
        finally:
            team.close()
        if trials.factors is None:
            return None
        return new_numeric(self.problem, trials.planner, trials.factors, trials.strategy,
                           trials.certain)

    def starting_with(self, Strategy first):
        """By the first strategy from that one on which settles the inertia."""
        return self.after_trials(
            new_trials(self.problem.matrix, self.planner, self.problem.setup.settings, first))

    def more_careful(self, Evidence evidence):
        """By a later strategy, which may cure what evidence says."""
        return self.starting_with(next_strategy(self.strategy, self.factors.cause_of(evidence),
                                                self.problem.setup.settings.forced))

    def reordered(self, str ordering):
        """On the sparse route, in another order."""
        cdef Planner planner = new_planner(self.planner.pattern, self.planner.zeros, ordering)
        return self.after_trials(
            new_trials(self.problem.matrix, planner, self.problem.setup.settings, SPARSE_FIXED))

    def by_strategy(self, Strategy strategy):
        """By exactly this one, with its pivots as they come and no verdict on them."""
        cdef Trials trials = new_trials(self.problem.matrix, self.planner,
                                        self.problem.setup.settings, strategy)
        cdef Team team = self.team()
        try:
            if trials.attempt(team) != SOUND:
                return None
        finally:
            team.close()
        return new_numeric(self.problem, self.planner, trials.factors, NO_STRATEGY, False)


cdef Numeric new_numeric(Problem problem, Planner planner, Factorization factors, Strategy strategy,
                         bint certain):
    cdef Numeric numeric = Numeric.__new__(Numeric)
    numeric.problem, numeric.planner, numeric.factors = problem, planner, factors
    numeric.strategy, numeric.certain, numeric.cache = strategy, certain, {}
    numeric.n, numeric.zero, numeric.hidden = factors.n, factors.zero, problem.hidden
    return numeric
