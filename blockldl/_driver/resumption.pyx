"""Where the next refactor starts, as a pure function of where this one did and what it found.

An optimizer's next matrix is much like its last, so a call starts with the strategy that last
served. The cause of an escalation can pass, so the cheapest is tried again at growing intervals,
which count what the dearer one has cost. A reused pivot sequence costs next to nothing more.
But the same values would fail in the same way. So while they stay the same, no step is taken back,
and a sequence of identical matrices reaches a steady state.
"""

from blockldl._driver.strategy cimport (
    BLOCKS_FIXED, ONE_FRONT, SHIFTED, SHIFTED_BALANCED, SPARSE_FIXED, pivoting_of,
)
from blockldl._numeric.factorization cimport MATCHING_BASED

# In calls. A failed retry costs about one more factorization, so waits of 2, 8, 32 and 64 add a
# few percent to an optimizer's run of a hundred steps (benchmark: ipopt).
cdef enum:
    FIRST_WAIT = 2
    BACKOFF = 4
    LONGEST_WAIT = 64
    # Recording a sequence costs about one search, and each call that it serves saves most of one.
    REPAYING_CALLS = 2
    # The checks and the refinement of so many cost about as much as an analysis.
    MOST_PERTURBED_CALLS = 8


cdef inline double progress(Report report) noexcept:
    """Of the countdown. Values that stay should soon reach their steady state."""
    return 1 if report.same_values else report.excess


cdef Phase next_phase(Resumption state, Report report) noexcept:
    if report.outcome == ESCALATED:
        return JUST_ESCALATED
    if state.phase == ON_CHEAPEST or state.phase == RETRYING:
        return ON_CHEAPEST
    if state.phase == JUST_ESCALATED and report.same_values:
        return JUST_ESCALATED
    if report.rank == SINGULAR and SHIFTED <= report.strategy <= SHIFTED_BALANCED:
        return JUST_ESCALATED  # nothing is cheaper for as long as K stays singular
    if state.rank == SINGULAR and report.rank != SINGULAR:  # the likely cause has gone
        return RETRYING
    return WAITING if state.countdown - progress(report) > 1 else RETRYING


cdef Recording next_recording(Resumption state, Report report) noexcept:
    """A sequence that fails gives way to a new one. But if it fails too soon, the values move too
    fast for now, and the pauses grow."""
    cdef Recording last = state.recording
    if state.reuse != PIVOT_SEQUENCE or report.outcome == FIRST_TRY:
        if last.pause < 0 and report.same_values:
            return last
        return Recording(0, max(last.pause - 1, 0), last.next_pause)
    if report.outcome == REUSED:
        return Recording(min(last.served + 1, <int>REPAYING_CALLS), 0, last.next_pause)
    if report.same_values:
        return Recording(0, -1, last.next_pause)
    if last.served == REPAYING_CALLS:
        return Recording(0, 0, FIRST_WAIT)
    return Recording(0, last.next_pause, min(BACKOFF * last.next_pause, <int>LONGEST_WAIT))


cdef Reuse next_reuse(Reuse last, Report report, bint may_record) noexcept:
    """A pivot sequence that came about by delays needs none once it is the order."""
    if (report.strategy > SPARSE_FIXED and report.rank != NONSINGULAR
            and pivoting_of(report.strategy, -1, False).kind >= MATCHING_BASED):
        return AFRESH  # a matching decides no rank but that of its own matrix
    if may_record and report.has_reusable_pivots and report.rank == NONSINGULAR:
        return PIVOT_SEQUENCE
    if report.outcome != ESCALATED and last != PIVOT_SEQUENCE:
        if last == PIVOTS_AS_ORDER:  # whether or not that served: it costs an analysis each time
            return PLAN
        if report.same_values and (last == AFRESH or report.outcome == RENEWED):
            return AFRESH
    if report.outcome == REUSED:
        has_drifted = report.delays == MANY and not report.same_values
        return PIVOTS_AS_ORDER if has_drifted else PLAN
    return PLAN if report.delays == NONE else PIVOTS_AS_ORDER


cpdef Resumption first_resumption() noexcept:
    return Resumption(ON_CHEAPEST, BLOCKS_FIXED, PLAN, 0, FIRST_WAIT, NONSINGULAR,
                      Recording(0, 0, FIRST_WAIT), 0)


cpdef Resumption next_resumption(Resumption state, Report report) noexcept:
    cdef Resumption following = Resumption(next_phase(state, report), report.strategy, PLAN,
                                           state.countdown, state.next_wait, report.rank,
                                           next_recording(state, report), 0)
    if report.outcome == ESCALATED:
        following.countdown = state.next_wait
        following.next_wait = min(BACKOFF * state.next_wait, <int>LONGEST_WAIT)
    elif following.phase == WAITING:
        following.countdown -= progress(report)
    elif following.phase == ON_CHEAPEST:
        following.next_wait = max(state.next_wait // BACKOFF, <int>FIRST_WAIT)

    # One front only spares a single factorization its analysis. A refactor repays one.
    if following.phase == RETRYING or report.strategy == ONE_FRONT:
        following.start = BLOCKS_FIXED
    elif report.strategy == SPARSE_FIXED and report.substitutes != NONE:
        following.perturbed_calls = state.perturbed_calls + 1
        if report.substitutes == MANY or following.perturbed_calls == MOST_PERTURBED_CALLS:
            following.reuse = AFRESH
    else:
        following.reuse = next_reuse(state.reuse, report, following.recording.pause == 0)
    return following
