"""What a Factor remembers from one refactor to the next.

An optimizer switches between a few sets of zero diagonals as it regularizes. Each set has a track,
with its plans and the strategy that served it, so that a switch back costs nothing. A track that
had to climb tries the cheapest strategy again at growing intervals.
"""

cimport cython

from blockldl._analysis.planner cimport new_planner
from blockldl._driver.strategy cimport BLOCK
from blockldl._matrix.zeros cimport find_zeros
from blockldl._numeric.factorization cimport FIXED

cdef enum:
    TRACKS = 4  # with and without a shift of H, and of the constraints
    FIRST_WAIT = 2
    LONGEST_WAIT = 64
    BACKOFF = 4
    SMALL = 2000000  # entries of L

CHEAPEST = Strategy(BLOCK, False, FIXED, False)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Track:
    cdef Strategy resume(self) noexcept:
        """The strategy to start from."""
        cdef Strategy strategy = CHEAPEST if self.wait <= 1 else self.strategy
        strategy.fresh = False
        return strategy

    cdef int borrow(self, Planner other, Zeros made_for) except -1:
        """An order that serves more zero diagonals serves fewer too."""
        if self.planner.borrow_order(other):
            self.ordered_for = made_for
            self.borrowed = not made_for.covers(self.planner.zeros, other.pattern)
        return 0

    cdef off bytes(self) noexcept:
        cdef off total = self.planner.bytes() + (0 if self.idle is None
                                                 else self.idle.nnz * sizeof(double))
        if self.older is None:
            return total
        return total + self.older.bytes() - self.planner.bytes_shared_with(self.older.planner)

    cdef void set_aside(self, Factorization factors, Matrix K) noexcept:
        if factors is not None and factors.nnz <= SMALL:
            self.idle, self.idle_matrix = factors, K

    cdef Factorization take_up(self, Matrix K):
        factors = self.idle if self.idle_matrix is K else None
        self.idle = self.idle_matrix = None
        return factors

    cdef int record(self, Climb climb, bint from_start) except -1:
        if climb.planner is not self.planner:
            self.planner, self.ordered_for = climb.planner, climb.planner.zeros
            self.borrowed = False
        if climb.slipped:
            self.wait = self.patience
            self.patience = min(BACKOFF * self.patience, <int>LONGEST_WAIT)
        elif from_start:
            self.wait, self.patience = 0, max(self.patience // BACKOFF, <int>FIRST_WAIT)
        elif self.was_singular and not climb.factors.zero:
            self.wait = 1
        else:
            self.wait -= 1
        self.strategy, self.was_singular = climb.strategy, climb.factors.zero > 0
        return 0


cdef Track new_track(Planner planner):
    cdef Track track = Track.__new__(Track)
    track.planner, track.ordered_for, track.patience = planner, planner.zeros, FIRST_WAIT
    return track


cdef bint serves(Track track, const double* values, bint exact) except -1:
    cdef Planner planner = track.planner
    if not exact:
        return planner.zeros.has_diagonal_of(planner.pattern, values)
    return planner.zeros.has_plans_of(find_zeros(planner.pattern, values), planner.pattern)


cdef Track track_for(Track latest, Pattern pattern, const double* values, object ordering,
                     bint exact):
    """The track for these values, moved to the head of the list that starts at latest.

    Unless exact, only the diagonal is looked at: other zeros show when a plan turns out stale.
    """
    cdef Track track = latest, newer = None
    cdef int count = 1
    if latest is None or latest.planner.pattern is not pattern:
        return new_track(new_planner(pattern, find_zeros(pattern, values), ordering))
    while track is not None and not serves(track, values, exact):
        if count == TRACKS:
            newer.older = track = None
        else:
            newer, track, count = track, track.older, count + 1
    if track is latest:
        return track
    if track is None:
        track = new_track(new_planner(pattern, find_zeros(pattern, values), ordering))
        track.borrow(latest.planner, latest.ordered_for)
    else:
        newer.older = track.older
    track.older = latest
    return track
