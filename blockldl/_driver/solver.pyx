"""The driver behind a Factor: load K, climb until the inertia is trusted, solve and refine.

Each public method is one compiled call. Solves run side by side. Whatever changes the factors
takes the lock, and works on fresh storage if a solve is still reading the old.

The GIL guards a Solver's fields, but is released for the arithmetic. On a free-threaded Python, the
Solver's critical section does the same. So every function that reads them from outside has one.
"""

cimport cython

from blockldl._analysis.ordering.matching cimport count_unmatched
from blockldl._analysis.planner cimport Planner, new_planner
from blockldl._driver.analysis cimport Analysis
from blockldl._driver.factored cimport factored_as_given
from blockldl._driver.history cimport History, history_for, new_history
from blockldl._driver.ladder cimport Climb, new_climb
from blockldl._driver.resumption cimport CLIMBED, ON_LOWEST_RUNG, Resumption
from blockldl._driver.setup cimport Settings, Setup
from blockldl._driver.strategy cimport AFRESH, NO_ROUTE, SPARSE, Strategy, next_strategy
from blockldl._matrix.gather cimport gather
from blockldl._matrix.load cimport Loaded, Reading, load
from blockldl._matrix.storage cimport Pattern, new_matrix
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.factorization cimport (
    FIXED, GROWTH, MATCHED, SOUND, STALL, Evidence, Factorization,
)
from blockldl._numeric.stored cimport new_stored
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport Team, new_team
from blockldl._verdicts.columns cimport Solution, solve_columns

from threading import RLock

import numpy as np

from blockldl._runtime.log import logger


@cython.final
@cython.no_gc
cdef class Solver:
    def __cinit__(self, Setup setup not None):
        self.setup, self.lock = setup, RLock()

    cdef Team begin_writing(self):
        self.lock.acquire()
        if self.writing:
            self.lock.release()
            raise RuntimeError("this Factor is in the middle of a factorization")
        self.writing = True
        return new_team(self.setup.settings.threads)

    cdef int end_writing(self, Team team) except -1:
        self.writing = False
        self.lock.release()
        return team.close()

    cdef Factorization current(self):
        if self.writing:
            self.end_writing(self.begin_writing())
        if self.factors is None:
            raise RuntimeError("this Factor is unusable: its last factorization did not finish. "
                               "Call refactor() again")
        return self.factors

    cdef Factorization begin_reading(self):
        """The factors and their Matrix stay as they are until end_reading()."""
        cdef Factorization factors = self.current()
        self.readers += 1
        return factors

    cdef void end_reading(self) noexcept:
        self.readers -= 1

    cdef int adopt(self, Climb climb) except -1:
        self.matrix, self.n, self.factors = climb.matrix, climb.matrix.n, climb.factors
        self.strategy, self.highest, self.certain = climb.strategy, climb.highest, climb.certain
        return 0

    cdef Factorization switch_history(self, History history):
        """Before the Matrix gets new values. Return that history's last factors of it, or None."""
        cdef Factorization last = self.factors
        if self.history is not history:
            if self.history is not None:
                self.history.set_aside(last, self.matrix)
            last = history.take_up(self.matrix)
        self.factors, self.history = None, history
        return last if history.resumes_factors else None

    cdef int factor_loaded(self, Loaded loaded, History history, Settings settings,
                           Team team) except -1:
        cdef Resumption resumption = history.resumption
        cdef Factorization last = None
        # Fixed pivots on the lowest rung are a steady state already, and are spared the comparison.
        cdef bint is_steady = resumption.phase == ON_LOWEST_RUNG and resumption.start.level == FIXED
        cdef bint same_values = not is_steady and loaded.has_values_of(self.matrix)
        cdef bint in_place = (self.matrix is not None and self.matrix.pattern is loaded.pattern
                              and not self.readers)
        if settings.forced:  # it may reject K, and the old factors must then stay
            history.planner.blocks(True, team)
        if self.version:  # a Factor that is refactored once will be again, which repays an analysis
            settings.may_skip_analysis = False
        cdef Climb climb = new_climb(self.matrix if in_place else new_matrix(loaded.pattern),
                                     history.planner, settings, resumption.start)
        if in_place:
            last = self.switch_history(history)
        loaded.fill(climb.matrix, team)
        if last is not None:
            climb.resume(last, team)
            last = None  # so that their memory goes if the climb drops them
        elif resumption.start.reuse == AFRESH:
            climb.renew_plans()
        climb.run(team)
        history.record(climb, same_values)
        self.history, self.signs = history, loaded.signs
        return self.adopt(climb)

    @cython.critical_section
    def factor(self, K, *, bint as_stored=False):
        """If K is rejected, the previous factors stay. as_stored says that it was accepted once."""
        cdef Reading reading = self.setup.reading
        cdef Team team = self.begin_writing()
        cdef Loaded loaded
        try:
            reading.as_stored = as_stored
            loaded = load(K, reading, None if self.matrix is None else self.matrix.pattern, team)
            history = history_for(self.history, loaded.pattern, loaded.values, self.setup.ordering,
                                  self.setup.settings.forced)
            self.factor_loaded(loaded, history, self.setup.settings, team)
        finally:
            self.version += 1
            self.end_writing(team)

    @cython.critical_section
    def factor_step(self, K, values, source):
        """factor(K) for an optimizer's next step, after K.data = values[source].

        The caller vouches that K's pattern is that of its earlier steps, and that source keeps it
        symmetric. The optimizer checks each residual itself, and its redundant rows stay from step
        to step. So the zero pivots are proven anew only when their number changes.
        """
        cdef Settings settings = self.setup.settings
        cdef Team team = self.begin_writing()
        cdef Loaded loaded = Loaded.__new__(Loaded)
        try:
            if gather(values, source, K.data, team) and self.factors is not None:
                loaded.pattern, loaded.values = self.matrix.pattern, <double*>data_of(K.data)
                settings.proven_zeros = self.factors.zero if self.certain else 0
            else:
                loaded = load(K, self.setup.reading, None, team)
            history = history_for(self.history, loaded.pattern, loaded.values, self.setup.ordering,
                                  settings.forced)
            self.factor_loaded(loaded, history, settings, team)
        finally:
            self.version += 1
            self.end_writing(team)

    @cython.critical_section
    def factor_like(self, K, Analysis analysis not None, bint must_fit):
        """The first factorization, with analysis's plans if they are for K. The bits are those of
        factor(K). With must_fit, K is padded to the analysis's pattern, or rejected."""
        cdef Team team = self.begin_writing()
        cdef Reading reading = self.setup.reading
        cdef Planner planner = analysis.planner
        cdef Loaded loaded
        reading.within_known = must_fit
        try:
            loaded = load(K, reading, planner.pattern, team)
            zeros = find_zeros(loaded.pattern, loaded.values)
            same = loaded.pattern is planner.pattern
            if not (same and planner.zeros.has_plans_of(zeros, loaded.pattern)):
                planner = new_planner(loaded.pattern, zeros, self.setup.ordering)
                if must_fit or (same and analysis.planner.zeros.equals(zeros, loaded.pattern)):
                    planner.borrow_order(analysis.planner)
            self.factor_loaded(loaded, new_history(planner), self.setup.settings, team)
        finally:
            self.version += 1
            self.end_writing(team)

    @cython.critical_section
    def analysis(self):
        """The plans in use. They hold no values."""
        cdef Analysis analysis = Analysis.__new__(Analysis)
        analysis.planner = self.history.planner
        return analysis

    @cython.critical_section
    def uses(self, Analysis analysis not None, nbytes):
        """Whether the plans in use are that analysis's, and it still has this size."""
        return self.history.planner is analysis.planner and analysis.nbytes == nbytes

    cdef Climb climb_from(self, Strategy strategy):
        cdef Pattern pattern = self.matrix.pattern
        cdef Planner planner
        if self.history is not None:
            planner = self.history.planner
        else:
            planner = new_planner(pattern, find_zeros(pattern, self.matrix.values),
                                  self.setup.ordering)
        return new_climb(self.matrix, planner, self.setup.settings, strategy)

    @cython.critical_section
    cdef bint improve(self, Evidence evidence, long long version) except -1:
        """Factor again on a higher rung, unless another thread has changed the factors since
        version. False at the top."""
        cdef Team team = self.begin_writing()
        cdef Strategy strategy = self.strategy
        cdef Climb climb
        try:
            if version != self.version:
                return True
            strategy = next_strategy(strategy, self.factors.cause_of(evidence),
                                     self.setup.settings.forced, self.highest)
            if strategy.route == NO_ROUTE:
                return False
            logger.info("factoring K again more carefully")
            climb = self.climb_from(strategy)
            climb.outcome = CLIMBED
            climb.run(team)
            if self.history is not None:
                self.history.record(climb, True)
            self.adopt(climb)
            self.version += 1
            return True
        finally:
            self.end_writing(team)

    def improve_accuracy(self, long long version):
        """After a stall of the factors of that version. False if nothing more can be tried."""
        return self.improve(STALL, version)

    def stabilize(self):
        """Factors with much growth serve solve(), which refines, but must not be handed out."""
        while not self.is_stable() and self.improve(GROWTH, self.version):
            pass  # each turn climbs a rung

    @cython.critical_section
    def by_strategy(self, Strategy strategy):
        """A Solver of the same K by exactly this strategy, with its pivots as they come and no
        ladder above it. None if the strategy fails."""
        cdef Solver other = Solver(self.setup)
        cdef Team team = new_team(self.setup.settings.threads)
        cdef Climb climb
        self.begin_reading()
        try:
            climb = self.climb_from(strategy)
            if climb.attempt(False, team) != SOUND:
                return None
        finally:
            self.end_reading()
            team.close()
        other.adopt(climb)
        other.strategy.route, other.signs, other.version = NO_ROUTE, self.signs, 1
        return other

    @cython.critical_section
    def with_noise_pivots(self):
        """by_strategy, with the pivoting that found K singular. None if a pivot is exactly zero."""
        cdef Strategy strategy = self.strategy
        if strategy.route != SPARSE:
            strategy = Strategy(SPARSE, False, MATCHED, AFRESH)
        other = self.by_strategy(strategy)
        return None if other is None or (<Solver>other).factors.zero else other

    def with_matching(self):
        """by_strategy, with the scale and the order of a matching."""
        return self.by_strategy(Strategy(SPARSE, False, MATCHED, AFRESH))

    def on_sparse_route(self, threshold=None, ordering=None):
        """Another Solver of the same K, on the sparse route, with this pivot threshold or order."""
        K = self.copy_of_matrix()
        other = Solver(Setup(None, "sparse", ordering or self.setup.ordering, threshold,
                             self.setup.settings.threads))
        if (ordering is None and self.has_tree and self.history is not None
                and not self.is_unsymmetric):
            other.factor_like(K, self.analysis(), must_fit=True)
        else:
            other.factor(K, as_stored=True)
        return other

    @cython.critical_section
    def solve(self, b, int steps):
        """Solve and refine with the present factors."""
        cdef Team team = new_team(self.setup.settings.threads)
        cdef Solution solution
        cdef Factorization factors = self.begin_reading()
        cdef long long version = self.version
        try:
            solution = solve_columns(factored_as_given(self.matrix, factors), b, steps, team)
        finally:
            self.end_reading()
            team.close()
        solution.version = version
        return solution

    @cython.critical_section
    def inertia(self):
        cdef Factorization factors = self.current()
        return factors.n - factors.negative - factors.zero, factors.negative, factors.zero

    @property
    @cython.critical_section
    def zero(self):
        return self.current().zero

    @property
    def threads(self):
        return self.setup.settings.threads or None

    @property
    @cython.critical_section
    def margin(self):
        """The smallest ratio of a nonzero pivot to its rounding error."""
        return self.current().margin

    @property
    @cython.critical_section
    def is_unsymmetric(self):
        """Whether the factors are only of K's symmetric part."""
        return self.matrix.unsymmetric is not None

    @property
    @cython.critical_section
    def is_inexact(self):
        """Whether L and D are those of a nearby matrix."""
        return self.current().inexact

    @property
    @cython.critical_section
    def has_tree(self):
        """Whether blockldl._queries.sweeps can work on these factors."""
        return self.current().whole_tree() is not None

    @cython.critical_section
    cdef object read(self, str method):
        """Call that method of the factors."""
        factors = self.begin_reading()
        try:
            return getattr(factors, method)()
        finally:
            self.end_reading()

    @cython.critical_section
    def copy_of_matrix(self):
        """K as given, but for its signs."""
        self.begin_reading()
        try:
            return (self.matrix.unsymmetric or self.matrix).to_scipy()
        finally:
            self.end_reading()

    @cython.critical_section
    def is_structurally_singular(self):
        """Whether K's pattern, stored zeros included, is singular with any values."""
        cdef Team team = new_team(1)
        self.begin_reading()
        try:
            return count_unmatched(self.matrix.pattern, team) > 0
        finally:
            self.end_reading()
            team.close()

    def explicit(self):
        return self.read("explicit")

    def pivots(self):
        return self.read("pivots")

    def zero_pivots(self):
        return self.read("zero_pivots")

    @cython.critical_section
    def masses(self):
        """The size of each row's rounding errors, over eps."""
        cdef Factorization factors = self.begin_reading()
        try:
            mass = np.empty(factors.n)
            factors.masses(<double*>data_of(mass))
            return mass
        finally:
            self.end_reading()

    def entries(self):
        return self.read("entries")

    @cython.critical_section
    def is_stable(self):
        return self.current().is_stable()

    @cython.critical_section
    def statistics(self):
        result = self.read("statistics")
        result["nbytes"] += self.matrix.bytes() + (self.history.bytes() if self.history else 0)
        return result

    @cython.critical_section
    def restore(self, K, factors, dict statistics, bint stable):
        """Adopt validated explicit factors of K."""
        cdef Team team = self.begin_writing()
        cdef Loaded loaded
        try:
            loaded = load(K, Reading(triangle=0, flip=False, as_stored=True, within_known=False),
                          None, team)
            self.matrix, self.n = loaded.to_matrix(team), loaded.pattern.n
            self.factors, self.certain = new_stored(factors, statistics, stable, team), True
        finally:
            self.end_writing(team)
        self.strategy = self.highest = Strategy(SPARSE, False, FIXED, AFRESH)
        self.version = 1
