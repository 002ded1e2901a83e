"""Where the next refactor starts, as a pure function of where this one did and what it found.

An optimizer's next matrix is much like its last, so a call starts on the rung that last served.
The cause of a climb can pass, so the lowest rung is tried again at growing intervals. But the same
values would fail in the same way. So while they stay the same, no step is taken back, and a
sequence of identical matrices reaches a steady state.
"""

from blockldl._driver.strategy cimport (
    AFRESH, BLOCK, KEEP_PIVOTS, KEEP_PLAN, ONE_FRONT, REPLAY, SPARSE, Reuse,
)
from blockldl._numeric.factorization cimport FIXED, MATCHED

# In calls. A failed retry costs about one more factorization, so waits of 2, 8, 32 and 64 add a
# few percent to an optimizer's run of a hundred steps (benchmark: ipopt).
cdef enum:
    FIRST_WAIT = 2
    BACKOFF = 4
    LONGEST_WAIT = 64

cdef Strategy LOWEST_RUNG = Strategy(BLOCK, False, FIXED, KEEP_PLAN)

# From Python, the structs are dicts of their fields, with these values.
PHASES = {"on lowest rung": ON_LOWEST_RUNG, "just climbed": JUST_CLIMBED, "waiting": WAITING,
          "retrying": RETRYING}
OUTCOMES = {"reused": REUSED, "first try": FIRST_TRY, "renewed": RENEWED, "climbed": CLIMBED}
DELAYS = {"none": NO_DELAYS, "few": FEW_DELAYS, "many": MANY_DELAYS}
RANKS = {"regular": REGULAR, "nearly singular": NEARLY_SINGULAR, "singular": SINGULAR}


cdef Phase next_phase(Resumption state, Report report) noexcept:
    if report.outcome == CLIMBED:
        return JUST_CLIMBED
    if state.phase == ON_LOWEST_RUNG or state.phase == RETRYING:
        return ON_LOWEST_RUNG
    if state.phase == JUST_CLIMBED and report.same_values:
        return JUST_CLIMBED
    if state.rank == SINGULAR and report.rank != SINGULAR:  # the climb's likely cause has gone
        return RETRYING
    return WAITING if state.countdown > 2 else RETRYING


cdef bint is_worth_replay(Reuse last, Report report) noexcept:
    """Pivots are replayed for as long as they serve. Once they fail, the values move too fast, so
    there is no other replay until the next climb."""
    if not report.replayable or report.rank != REGULAR:
        return False
    if last == REPLAY:
        return report.outcome == REUSED
    return report.outcome == CLIMBED or (report.outcome == FIRST_TRY and last != AFRESH)


cdef Reuse next_reuse(Reuse last, Report report) noexcept:
    """A pivot sequence that came about by delays needs none once it is the order."""
    if (report.strategy.route == SPARSE and report.strategy.level >= MATCHED
            and report.rank != REGULAR):
        return AFRESH  # a matching decides no rank but that of its own matrix
    if is_worth_replay(last, report):
        return REPLAY
    if report.outcome != CLIMBED and last != REPLAY:
        if last == KEEP_PIVOTS:  # whether or not that served: it costs an analysis each time
            return KEEP_PLAN
        if report.same_values and (last == AFRESH or report.outcome == RENEWED):
            return AFRESH
    if report.outcome == REUSED:
        has_drifted = report.delays == MANY_DELAYS and not report.same_values
        return KEEP_PIVOTS if has_drifted else KEEP_PLAN
    return KEEP_PLAN if report.delays == NO_DELAYS else KEEP_PIVOTS


cpdef Resumption first_resumption() noexcept:
    return Resumption(ON_LOWEST_RUNG, LOWEST_RUNG, 0, FIRST_WAIT, REGULAR)


cpdef Resumption next_resumption(Resumption state, Report report) noexcept:
    cdef Resumption following = Resumption(next_phase(state, report), report.strategy,
                                           state.countdown, state.next_wait, report.rank)
    if report.outcome == CLIMBED:
        following.countdown = state.next_wait
        following.next_wait = min(BACKOFF * state.next_wait, <int>LONGEST_WAIT)
    elif following.phase == WAITING:
        following.countdown -= 1
    elif following.phase == ON_LOWEST_RUNG:
        following.next_wait = max(state.next_wait // BACKOFF, <int>FIRST_WAIT)

    # One front only spares a single factorization its analysis. A refactor repays one.
    if following.phase == RETRYING or report.strategy.route == ONE_FRONT:
        following.start = LOWEST_RUNG
    else:
        following.start.reuse = next_reuse(state.start.reuse, report)
    return following
