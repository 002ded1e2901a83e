# How a forward pass divides the simplicial columns among threads. Each *share* is a run of groups.
# All of them update the *supernodal* rows, those in fronts, so each sums into a copy of its own.

from blockldl._factors.storage cimport Factors
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    COLUMN_COST = 3  # a column takes as long as that many of its entries (benchmark: threads)


cdef inline off cost_up_to(Factors factors, idx column) noexcept nogil:
    return factors.simplicial_start[column] + <off>COLUMN_COST * column


cdef inline idx most_shares(Factors factors) noexcept nogil:
    """0 without simplicial columns. The copies must not cost more than the columns do."""
    if factors.group_count <= 1 or factors.threads <= 1:
        return min(factors.group_count, 1)
    cdef off supernodal = factors.n - factors.simplicial
    cdef off affordable = 1 + cost_up_to(factors, factors.simplicial) // (supernodal + 1)
    return <idx>min(affordable, factors.group_count, factors.threads)


cdef inline idx count_shares(Factors factors, Team team) noexcept nogil:
    return min(most_shares(factors), 1 if team is None else team.size)


cdef inline idx first_group(Factors factors, idx share, idx shares) noexcept nogil:
    """Shares have about equal costs."""
    cdef off cost = cost_up_to(factors, factors.simplicial) * share // shares
    cdef idx group = 0
    while cost_up_to(factors, factors.group_start[group]) < cost:
        group += 1
    return group
