"""What a Factor remembers from one refactor to the next.

An optimizer switches between a few sets of zero diagonals as it regularizes. Each set has its own
History, with its plans and the strategy that served it, so that a switch back costs nothing.
"""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._driver.resumption cimport (
    AFRESH, FEW, MANY, NEARLY_SINGULAR, NONE, NONSINGULAR, ON_CHEAPEST, SINGULAR, Amount, Rank,
    Report, first_resumption, next_resumption,
)
from blockldl._driver.strategy cimport SPARSE_EQUILIBRATED, SPARSE_FIXED
from blockldl._matrix.zeros cimport find_zeros
from blockldl._runtime.tolerances cimport SAFE_MARGIN
from blockldl._runtime.types cimport idx

cdef enum:
    MOST_HISTORIES = 4  # with and without a shift of H, and of the constraints
    LARGEST_SPARE = 2000000  # entries of L: the spares then add at most 50 MB to a Factor

# Of the columns. Fewer delays or replaced pivots cost less than an analysis to remove them
# (benchmark: ipopt).
cdef double MANY_PIVOTS = 0.02


cdef Amount amount_of(off pivots, Factorization factors) noexcept:
    if pivots > MANY_PIVOTS * factors.n:
        return MANY
    return FEW if pivots else NONE


cdef Rank rank_of(Factorization factors) noexcept:
    if factors.zero:
        return SINGULAR
    return NEARLY_SINGULAR if factors.margin < SAFE_MARGIN else NONSINGULAR


cdef double excess_of(Factorization factors, Planner planner) noexcept:
    """Reused pivots run as fixed ones do, and differ only by their fill."""
    if not factors.reuses_pivots() or planner.block_plan is not None:
        return 1
    cdef SparsePlan cheapest = planner.fixed_plan or planner.pivoting_plan
    if cheapest is None:
        return 1
    return min(max(<double>factors.nnz / cheapest.entries - 1, 0), 1)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class History:
    cdef off bytes(self) noexcept:
        """Of this history and all older ones."""
        cdef off total = self.planner.bytes()
        if self.spare_factors is not None:
            total += self.spare_factors.nnz * sizeof(double)
        if self.older is not None:
            total += self.older.bytes() - self.planner.bytes_shared_with(self.older.planner)
        return total

    cdef void set_aside(self, Factorization factors, Matrix K) noexcept:
        """Keep them for their memory, scale and matching. Replaced pivots stand for zeros that come
        and go, and seldom return as they were."""
        if factors is not None and factors.nnz <= LARGEST_SPARE and not factors.perturbed:
            self.spare_factors, self.spare_matrix = factors, K

    cdef Factorization take_up(self, Matrix K):
        """What was set aside for K, or None."""
        factors = self.spare_factors if self.spare_matrix is K else None
        self.spare_factors = self.spare_matrix = None
        return factors

    cdef int record(self, Numeric numeric, Outcome outcome, bint same_values) except -1:
        cdef Factorization factors = numeric.factors
        cdef Report report = Report(
            outcome, numeric.strategy, amount_of(factors.delayed, factors),
            amount_of(factors.perturbed, factors), rank_of(factors), factors.has_reusable_pivots,
            same_values, excess_of(factors, numeric.planner))
        self.planner, self.resumption = numeric.planner, next_resumption(self.resumption, report)
        self.resumes_factors = (self.resumption.start == numeric.strategy
                                and self.resumption.reuse != AFRESH)
        return 0


cdef History new_history(Planner planner):
    cdef History history = History.__new__(History)
    history.planner, history.resumption = planner, first_resumption()
    return history


cdef bint is_for(History history, const double* values, bint exact) except -1:
    cdef Planner planner = history.planner
    if not values:
        return True
    if not exact:
        return planner.zeros.is_within(0, planner.pattern, values)
    return planner.zeros.has_plans_of(find_zeros(planner.pattern, values), planner.pattern)


cdef History branch_off(History latest, const double* values, bint exact):
    """For zeros that are new. If they differ from latest's in few rows, as when a constraint turns
    active, its route stays the best. Pivoting then needs no other plan at all."""
    cdef Planner planner = latest.planner
    cdef Pattern pattern = planner.pattern
    cdef Resumption state = latest.resumption
    cdef bint is_alike = (
        not exact and planner.zeros.is_within(<idx>(MANY_PIVOTS * pattern.n), pattern, values))
    if is_alike and state.start >= SPARSE_EQUILIBRATED:
        return latest
    cdef History history = new_history(
        new_planner(pattern, find_zeros(pattern, values), planner.ordering))
    history.planner.borrow_order(planner)
    if is_alike and state.start == SPARSE_FIXED and state.phase == ON_CHEAPEST:
        history.resumption.start = SPARSE_FIXED
    return history


cdef History history_for(History latest, Pattern pattern, const double* values, object ordering,
                         bint exact):
    """The history for these values, moved to the head of the list that starts at latest.

    Unless exact, only the diagonal is looked at: other zeros show when a plan turns out stale.
    values is NULL if they do not matter at all.
    """
    cdef History found = latest, newer = None
    cdef int count = 1
    if latest is None or latest.planner.pattern is not pattern:
        found = new_history(new_planner(pattern, find_zeros(pattern, values), ordering))
        if latest is not None and latest.planner.pattern.widened is pattern:
            found.planner.borrow_order(latest.planner)
        return found
    while found is not None and not is_for(found, values, exact):
        if count == MOST_HISTORIES:  # the oldest makes room
            newer.older = found = None
        else:
            newer, found, count = found, found.older, count + 1
    if found is None:
        found = branch_off(latest, values, exact)
    elif found is not latest:
        newer.older = found.older
    if found is not latest:
        found.older = latest
    return found
