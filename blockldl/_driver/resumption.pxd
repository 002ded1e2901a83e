from blockldl._driver.strategy cimport Strategy


cpdef enum Phase:
    ON_CHEAPEST  # the cheapest strategy that applies has served
    JUST_ESCALATED  # what forced a later one still holds: the same values, or a singular K
    WAITING  # the values have changed since; that strategy is kept until the countdown ends
    RETRYING  # the next call starts with the cheapest again


# What is taken over from earlier values.
cpdef enum Reuse:
    PIVOT_SEQUENCE  # the last pivots, as they were: no search, no scale, and simplicial columns
    PIVOTS_AS_ORDER  # all that PLAN keeps, but the last pivot sequence becomes the order
    PLAN  # the order, the scale and the matching
    AFRESH


# How a call came by its factors, from the least work to the most.
cpdef enum Outcome:
    REUSED  # what it kept from the last call has served
    FIRST_TRY  # it kept nothing, and the first strategy that applies has served
    RENEWED  # what it kept was stale, and the same strategy has served afresh
    ESCALATED  # some strategy has failed


cpdef enum Amount:
    NONE
    FEW
    MANY


cpdef enum Rank:
    NONSINGULAR
    NEARLY_SINGULAR  # a pivot is below SAFE_MARGIN
    SINGULAR


# What a call has found.
cdef struct Report:
    Outcome outcome
    Strategy strategy  # that made its factors
    Amount delays
    Amount substitutes  # for pivots
    Rank rank
    bint has_reusable_pivots  # a search has chosen them, and need not be repeated
    bint same_values  # as in the call before
    double excess  # its cost beyond that of the cheapest strategy, over the latter; at most 1


# When a search's pivot sequence is recorded for the next call.
cdef struct Recording:
    int served  # calls, by the present sequence
    int pause  # calls until the next may be recorded; negative until the values change
    int next_pause  # after another sequence that does not repay its analysis


# All that is decided between two calls.
cdef struct Resumption:
    Phase phase
    Strategy start  # of the next call
    Reuse reuse
    double countdown  # the excess that may still add up before the retry, that call's included
    int next_wait  # the countdown after another escalation
    Rank rank  # of the last call
    Recording recording
    int perturbed_calls  # in a row, in an order that was made for fewer zeros


cpdef Resumption first_resumption() noexcept
cpdef Resumption next_resumption(Resumption state, Report report) noexcept
