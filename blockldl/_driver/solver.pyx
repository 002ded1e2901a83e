"""What is behind a Factor: the Numeric of its latest matrix, and what earlier ones have taught.

Each public method is one compiled call. A factorization takes the lock. It overwrites the last
matrix and its factors if nobody else can see them, and works on fresh storage otherwise.

The GIL guards a Solver's fields, but is released for the arithmetic. On a free-threaded Python, the
Solver's critical section does the same. So every function that reads them from outside has one.
"""

cimport cython
from cpython.object cimport PyObject

from blockldl._analysis.planner cimport Planner, new_planner
from blockldl._driver.analysis cimport Analysis
from blockldl._driver.history cimport History, history_for, new_history
from blockldl._driver.numeric cimport Numeric, new_numeric
from blockldl._driver.problem cimport Problem, new_problem
from blockldl._driver.resumption cimport (
    AFRESH, ESCALATED, FIRST_TRY, ON_CHEAPEST, SINGULAR, Resumption,
)
from blockldl._driver.setup cimport Settings, Setup
from blockldl._driver.strategy cimport BLOCKS_FIXED, LOADED, SHIFTED_BALANCED, SIGNED, SPARSE_FIXED
from blockldl._driver.trials cimport Trials, new_trials
from blockldl._matrix.layout cimport (
    load_and_note, load_placed, load_values, no_layout, restore_layout,
)
from blockldl._matrix.load cimport ANY_ASYMMETRY, Loaded, Reading, load
from blockldl._matrix.shift cimport with_shift
from blockldl._matrix.storage cimport Matrix, Pattern, new_matrix
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.factorization cimport Factorization
from blockldl._numeric.sparse.shifted cimport restore_shifted
from blockldl._numeric.stored cimport new_stored
from blockldl._runtime.team cimport Team, new_team
from blockldl._runtime.tolerances cimport PROMISED
from blockldl._runtime.types cimport idx

from threading import RLock

from numpy.linalg import LinAlgError

from blockldl._matrix.low_rank import padded


cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject* instance)


cdef inline bint is_steady(Resumption state) noexcept:
    """Fixed pivots that have always served, so that no decision depends on the values."""
    return state.phase == ON_CHEAPEST and state.start in (BLOCKS_FIXED, SIGNED, SPARSE_FIXED)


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

    cdef Numeric latest(self):
        if self.writing:
            self.end_writing(self.begin_writing())
        if self.numeric is None:
            raise RuntimeError("this Factor is unusable: its last factorization did not finish. "
                               "Call refactor() again")
        return self.numeric

    cdef Pattern pattern(self):
        return None if self.problem is None else self.problem.matrix.pattern

    cdef Factorization let_go(self, History history):
        """Of the Numerics, before the Matrix gets new values. Return the factors of that Matrix
        which this history may resume, or None."""
        cdef Problem problem
        cdef Factorization last = None
        if self.resumable is not None and self.resumable.border is None:
            last = self.resumable.factors
        self.numeric = self.resumable = None
        if Py_REFCNT(<PyObject*>self.problem) > 1:  # a Numeric in someone's sight refers to it
            problem = new_problem(new_matrix(self.pattern()), self.setup)
            problem.layout = self.problem.layout
            last, self.problem = None, problem
        if self.history is not history:
            if self.history is not None:
                self.history.set_aside(last, self.problem.matrix)
            last, self.history = history.take_up(self.problem.matrix), history
        return last if history.resumes_factors else None

    cdef int factor_loaded(self, Loaded loaded, History history, idx proven_zeros,
                           Team team) except -1:
        cdef Settings settings = self.setup.settings
        cdef Resumption resumption = history.resumption
        cdef bint same_values = (self.problem is not None and not is_steady(resumption)
                                 and loaded.has_values_of(self.problem.matrix))
        if settings.forced:  # it may reject K, and the old factors must then stay
            history.planner.blocks(True, team)
        if self.problem is not None:  # a Factor that is refactored once will be again
            settings.may_skip_analysis = False
        cdef bint same_pattern = self.pattern() is loaded.pattern
        cdef Factorization last = self.let_go(history) if same_pattern else None
        cdef Problem problem = (self.problem if same_pattern
                                else new_problem(new_matrix(loaded.pattern), self.setup))
        cdef Matrix K = problem.matrix
        cdef Trials trials = new_trials(K, history.planner, settings, resumption.start)
        cdef bint may_shift = settings.threshold < 0  # or the user has asked for a search
        trials.reuse, trials.proven_zeros = resumption.reuse, proven_zeros
        trials.may_shift = trials.may_perturb = may_shift
        trials.pivot_signs = self.setup.pivot_signs
        trials.was_singular = resumption.rank == SINGULAR and resumption.start > SHIFTED_BALANCED
        problem.fill(loaded, team)
        if last is not None:
            trials.resume(last, team)
            last = None  # so that their memory goes if the trials drop them
        elif resumption.reuse == AFRESH:
            trials.renew_plans()
        trials.run(team)
        if not trials.certain and resumption.start > SPARSE_FIXED:  # an earlier one may settle it
            trials = new_trials(K, trials.planner, settings, BLOCKS_FIXED)
            trials.may_shift = may_shift
            trials.renew_plans()
            trials.run(team)
        if trials.factors is None:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        self.hold(new_numeric(problem, trials.planner, trials.factors, trials.strategy,
                              trials.certain))
        self.history = history
        return history.record(self.numeric, trials.outcome, same_values)

    cdef void hold(self, Numeric numeric) noexcept:
        self.numeric = self.resumable = numeric
        self.problem, self.certain = numeric.problem, numeric.certain
        self.n = numeric.n - numeric.hidden

    cdef History history_of(self, Loaded loaded):
        """With promised signs, no plan depends on the values."""
        signs = self.setup.pivot_signs
        if signs is not None and len(signs) != loaded.pattern.n:
            raise ValueError(f"signs has the wrong length: {len(signs)}, for {loaded.pattern.n} "
                             "rows")
        return history_for(self.history, loaded.pattern, loaded.values if signs is None else NULL,
                           self.setup.ordering, self.setup.settings.forced)

    cdef int factor_shifted(self, Loaded loaded, shift, Team team) except -1:
        loaded = with_shift(loaded, shift,
                            None if self.history is None else self.history.planner.pattern)
        return self.factor_loaded(loaded, self.history_of(loaded), 0, team)

    @cython.critical_section
    cdef int factor_step(self, Placement placement, const double* values) except -1:
        """For an optimizer that checks each residual itself, and whose redundant rows stay from
        step to step. The zero pivots are proven anew only when their number changes."""
        cdef Team team = self.begin_writing()
        cdef Loaded loaded
        cdef idx proven_zeros = 0
        try:
            loaded = load_placed(values, placement,
                                 None if self.problem is None else self.problem.layout, team)
            if self.numeric is not None and self.numeric.certain:
                proven_zeros = self.numeric.zero
            return self.factor_loaded(loaded, self.history_of(loaded), proven_zeros, team)
        finally:
            self.end_writing(team)

    @cython.critical_section
    def factor(self, K, shift=None, *, bint as_stored=False):
        """If K is rejected, the previous factors stay. as_stored says that it was accepted once."""
        cdef Reading reading = self.setup.reading
        cdef Team team = self.begin_writing()
        try:
            if as_stored:
                reading.asymmetry = ANY_ASYMMETRY
            self.factor_shifted(
                load_and_note(K, reading, None if self.problem is None else self.problem.layout,
                              team), shift, team)
        finally:
            self.end_writing(team)

    @cython.critical_section
    def factor_values(self, values, shift=None):
        """The last K with these for its .data, or with None its last values."""
        cdef Team team = self.begin_writing()
        cdef Loaded loaded
        try:
            if self.problem is None:
                raise RuntimeError("there is no earlier matrix")
            loaded = (self.problem.as_loaded() if values is None
                      else load_values(values, self.setup.reading, self.problem.layout, team))
            self.factor_shifted(loaded, shift, team)
        finally:
            self.end_writing(team)

    @cython.critical_section
    def factor_by_plan(self, Analysis analysis not None, K, values, shift):
        """The first factorization, of K or else of these values. K is padded to the analysis's
        pattern, or rejected."""
        cdef Team team = self.begin_writing()
        cdef Reading reading = self.setup.reading
        cdef Loaded loaded
        reading.within_known = True
        try:
            loaded = (load_values(values, reading, analysis.layout, team) if K is None
                      else load_and_note(K, reading, analysis.layout, team))
            loaded = with_shift(loaded, shift, None)
            self.factor_loaded(loaded, new_history(analysis.planner_for(loaded)), 0, team)
        finally:
            self.end_writing(team)

    @cython.critical_section
    def factor_like(self, K, Analysis analysis not None):
        """The first factorization, with analysis's plans if they are for K. The bits are those of
        factor(K)."""
        cdef Team team = self.begin_writing()
        cdef Planner planner = analysis.planner
        cdef Loaded loaded
        try:
            loaded = load(K, self.setup.reading, planner.pattern, team)
            zeros = find_zeros(loaded.pattern, loaded.values)
            same = loaded.pattern is planner.pattern
            if not (same and planner.zeros.has_plans_of(zeros, loaded.pattern)):
                planner = new_planner(loaded.pattern, zeros, self.setup.ordering)
                if same and analysis.planner.zeros.equals(zeros, loaded.pattern):
                    planner.borrow_order(analysis.planner)
            self.factor_loaded(loaded, new_history(planner), 0, team)
        finally:
            self.end_writing(team)

    @cython.critical_section
    def restore(self, K, factors, dict state):
        """Take explicit factors of K. They and the rest of the pickled state are validated."""
        cdef Team team = self.begin_writing()
        cdef Reading reading = Reading(triangle=0, asymmetry=ANY_ASYMMETRY, needs_mirrors=False,
                                       within_known=False)
        cdef Loaded loaded
        cdef Problem problem
        try:
            loaded = load(K, reading, None, team)
            loaded.layout = restore_layout(loaded.pattern, state["layout"])
            loaded.unshifted, loaded.hidden = state["unshifted"], state["hidden"]
            problem = new_problem(new_matrix(loaded.pattern), self.setup)
            problem.fill(loaded, team)
            planner = new_planner(loaded.pattern, find_zeros(loaded.pattern, loaded.values),
                                  self.setup.ordering)
            stored = new_stored(factors, state["info"], state["stable"], team)
            stored.perturbed = state["info"]["perturbed"]
            if state["shift"] is not None:
                stored = restore_shifted(problem.matrix, stored, state["shift"])
            self.hold(new_numeric(problem, planner, stored, SIGNED if state["signed"] else LOADED,
                                  True))
        finally:
            self.end_writing(team)

    cdef void use_setup(self, Setup setup) noexcept:
        if setup is not self.setup:  # the plans were for other options
            self.setup, self.history = setup, None

    @cython.critical_section
    def to_change(self):
        """The factors that a change starts from."""
        self.latest()
        return self.resumable

    @cython.critical_section
    def adopt(self, Numeric numeric not None):
        """The factors of a changed matrix. The history stays, for a return to the old pattern."""
        self.use_setup(numeric.problem.setup)
        self.hold(numeric)

    @cython.critical_section
    def factor_changed(self, Problem changed not None):
        """After any failure the old factors stay, since nobody else has the old matrix."""
        cdef Team team = self.begin_writing()
        cdef Numeric old = self.resumable
        cdef Loaded loaded
        try:
            loaded = changed.as_loaded()
            loaded.scratch, loaded.layout = changed.matrix, no_layout(loaded.pattern,
                                                                      changed.layout.obstacle)
            self.use_setup(changed.setup)
            self.factor_loaded(loaded, self.history_of(loaded), 0, team)
        except BaseException:
            if old is not None:
                self.adopt(old)
            raise
        finally:
            self.end_writing(team)

    @cython.critical_section
    def show(self, Numeric numeric not None, Numeric in_place_of not None):
        """Use these factors until the next factorization, which starts as if nobody had asked."""
        if self.numeric is in_place_of and not self.writing:
            self.numeric = numeric

    @cython.critical_section
    def learn(self, Numeric numeric not None):
        """A solve has needed these factors, so the next matrix will need their strategy too. But
        promised signs hold, whatever other factors find."""
        cdef Numeric held = self.resumable
        if (self.writing or numeric is self.numeric or held is None or held.strategy == SIGNED
                or numeric.problem is not self.problem or numeric.strategy <= held.strategy):
            return
        self.hold(numeric)
        if held.border is not None:  # the history is that of an older matrix
            self.history = new_history(numeric.planner)
            self.history.record(numeric, FIRST_TRY, True)
        elif self.history is not None:
            self.history.record(numeric, ESCALATED, True)

    @cython.critical_section
    def current(self):
        return self.latest()

    @cython.critical_section
    def solve(self, b, int steps, double tolerance=PROMISED):
        """b lacks any hidden rows, and the solution has them."""
        cdef Numeric numeric = self.latest()
        return numeric.solve(padded(b, numeric.hidden, numeric.n) if numeric.hidden else b, steps,
                             tolerance)

    @cython.critical_section
    def statistics(self):
        cdef Numeric numeric = self.latest()
        result = numeric.statistics()
        result["nbytes"] += numeric.problem.bytes()
        result["nbytes"] += self.history.bytes() if self.history else 0
        return result
