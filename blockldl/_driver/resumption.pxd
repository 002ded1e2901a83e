from blockldl._driver.strategy cimport Strategy


cdef enum Phase:
    ON_LOWEST_RUNG  # the cheapest strategy that applies has served
    JUST_CLIMBED  # the values are still those that forced a climb
    WAITING  # they have changed since; the higher rung is kept until the countdown ends
    RETRYING  # the next call starts at the bottom again


# How a call came by its factors, from the least work to the most.
cdef enum Outcome:
    REUSED  # what it kept from the last call has served
    FIRST_TRY  # it kept nothing, and the first strategy that applies has served
    RENEWED  # what it kept was stale, and the same rung has served afresh
    CLIMBED  # some rung has failed


cdef enum Delays:
    NO_DELAYS
    FEW_DELAYS
    MANY_DELAYS


cdef enum Rank:
    REGULAR
    NEARLY_SINGULAR  # a pivot is below SAFE_MARGIN
    SINGULAR


# What a call has found.
cdef struct Report:
    Outcome outcome
    Strategy strategy  # that made its factors
    Delays delays
    Rank rank
    bint replayable  # a search has chosen the pivots, and need not be repeated
    bint same_values  # as in the call before


# All that is decided between two calls.
cdef struct Resumption:
    Phase phase
    Strategy start  # of the next call
    int countdown  # calls until the retry, that one included
    int next_wait  # the countdown after another climb
    Rank rank  # of the last call


cpdef Resumption first_resumption() noexcept
cpdef Resumption next_resumption(Resumption state, Report report) noexcept
