"""Move each zero diagonal down an order just far enough that it has a pivot.

Take a constraint, whose diagonal is zero. Eliminating one of its variables, with the diagonal h and
the coefficient a, fills that with -a**2 / h. The variable then *serves* the constraint. It can
serve only one, since its update has rank 1.

But a variable for each constraint is not enough. In a network, the balances of some nodes sum to
zero over the arcs that run between them. If only such arcs have been eliminated, the last of those
pivots cancels exactly. So constraints that eliminated variables have tied together form a *class*.
All its rows but one are eliminated, and that one, the *heir*, has their fill. A variable serves a
class only if it cannot cancel there: it also touches a row outside, or only one row inside.

One pass goes through the order. An eliminated row is *offered* to the class of each constraint that
it touches. A constraint with no offer that serves it *waits*, and the next offer wakes it.
"""

from blockldl._matrix.storage cimport column_length, column_rows, fetch_ahead, first_at_least
from blockldl._matrix.zeros cimport is_entry
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport poll_now_and_then
from blockldl._runtime.types cimport idx, off

cdef enum:
    NONE = -1
    UNDECIDED = -2


cdef enum State:
    AHEAD
    WAITING
    OFFERED  # eliminated, and yet to serve
    SPENT


cdef struct Classes:
    char* state
    idx* heir  # union-find; a root is the class's uneliminated row, or K.n if it has none
    # Each root lists the offers to its class. An offer names an eliminated row.
    idx* first
    idx* last
    idx* following
    idx* offered
    idx offers
    idx* woken  # a stack of waiting rows to look at again
    idx woken_count
    idx* order
    idx ordered
    idx* tried_at  # by waiting row: how many were ordered when it last looked for a pivot
    idx* reached  # room for one column
    char* has_spare  # by root: a neighbour that has served no row, though it may cancel


cdef inline idx root_of(idx* heir, idx i) noexcept nogil:
    while heir[i] != i:
        heir[i] = heir[heir[i]]
        i = heir[i]
    return i


cdef inline idx list_reached(Pattern K, Zeros zeros, idx i, idx* reached) noexcept nogil:
    """Row i's neighbours with a zero diagonal. Of stored zeros, only the mirror is on record."""
    cdef const idx* rows = column_rows(K, i)
    cdef const char* is_zero = zeros.diagonal
    cdef idx t, j, count = 0, kept = 0
    for t in range(column_length(K, i)):
        reached[count] = j = rows[t]
        count += is_zero[j] & (j != i)  # the entry counts only then
    if not zeros.stored:
        return count
    for t in range(count):
        reached[kept] = j = reached[t]
        kept += is_entry(K, zeros, j, first_at_least(column_rows(K, j), column_length(K, j), i))
    return kept


cdef inline void extend(Classes* c, idx root, idx first, idx last) noexcept nogil:
    """Add the offers first to last to a class's list, and wake its row if that is waiting."""
    if c.first[root] == NONE:
        c.first[root] = first
    else:
        c.following[c.last[root]] = first
    c.last[root] = last
    if c.state[root] == WAITING:
        c.state[root], c.woken[c.woken_count] = AHEAD, root
        c.woken_count += 1


cdef inline void eliminate(Pattern K, Zeros zeros, Classes* c, idx i) noexcept nogil:
    """Order row i, and offer it to the class of each neighbour with a zero diagonal."""
    cdef idx t, root
    c.order[c.ordered], c.state[i] = i, OFFERED
    c.ordered += 1
    for t in range(list_reached(K, zeros, i, c.reached)):
        root = root_of(c.heir, c.reached[t])
        if root != K.n:
            c.offered[c.offers], c.following[c.offers] = i, NONE
            extend(c, root, c.offers, c.offers)
            c.offers += 1


cdef idx heir_by(Pattern K, Zeros zeros, Classes* c, idx server, idx root) noexcept nogil:
    """The class that root's joins if server serves it, or UNDECIDED if it cannot."""
    cdef idx t, other, inside = 0, heir = UNDECIDED
    for t in range(list_reached(K, zeros, server, c.reached)):
        other = root_of(c.heir, c.reached[t])
        if other == root:
            inside += 1
        elif heir == UNDECIDED or other == K.n:  # a class with no waiting row is the best heir
            heir = other
    return K.n if heir == UNDECIDED and inside == 1 else heir  # one entry alone cannot cancel


cdef void try_row(Pattern K, Zeros zeros, Classes* c, idx i) noexcept nogil:
    """Eliminate a row with a zero diagonal if an offer serves it, or else let it wait."""
    cdef idx server, heir = UNDECIDED
    while heir == UNDECIDED and c.first[i] != NONE:
        server, c.first[i] = c.offered[c.first[i]], c.following[c.first[i]]
        if c.state[server] == OFFERED:  # if it cannot serve now, it never will
            c.state[server], heir = SPENT, heir_by(K, zeros, c, server, i)
            c.has_spare[i] |= heir == UNDECIDED
    if heir == UNDECIDED:
        c.state[i], c.tried_at[i] = WAITING, c.ordered
        return
    c.heir[i] = heir
    c.has_spare[heir] |= c.has_spare[i]
    if heir != K.n and c.first[i] != NONE:
        extend(c, heir, c.first[i], c.last[i])  # the unused offers pass to the heir
    eliminate(K, zeros, c, i)


cdef void insert_unserved(Classes* c, idx n) noexcept nogil:
    """Put each row that still waits where it last looked for a pivot."""
    cdef idx i, t, end = n
    for t in range(c.ordered + 1):
        c.heir[t] = NONE  # now the rows to insert before position t, linked through first
    for i in range(n):
        if c.state[i] == WAITING:
            c.first[i], c.heir[c.tried_at[i]] = c.heir[c.tried_at[i]], i
    for t in range(c.ordered, -1, -1):
        i = c.heir[t]
        while i != NONE:
            end -= 1
            c.order[end], i = i, c.first[i]
        if t:
            end -= 1
            c.order[end] = c.order[t - 1]


cdef int defer_zero_diagonals(Pattern K, Zeros zeros, Tree tree, Team team) except -1:
    """Change tree.order in place. A row that finds no pivot follows the last neighbour of its
    class. The tree counts those."""
    cdef idx* order = tree.order
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx i, t
    cdef off offers = 0
    for i in range(K.n):
        offers += zeros.diagonal[i] * column_length(K, i)
    cdef Classes c = Classes(<char*>pool.cleared(K.n, 1), pool.indices(K.n + 1),
                             pool.filled(K.n, NONE), pool.indices(K.n), pool.indices(offers),
                             pool.indices(offers), 0, pool.indices(K.n), 0, order, 0,
                             pool.indices(K.n), pool.indices(K.n),
                             <char*>pool.cleared(K.n + 1, 1))
    with nogil:
        for i in range(K.n + 1):
            c.heir[i] = i
        for t in range(K.n):
            fetch_ahead(K, order, t)
            if zeros.diagonal[order[t]]:
                try_row(K, zeros, &c, order[t])
            else:
                eliminate(K, zeros, &c, order[t])
            while c.woken_count:  # each waking is paid for by an offer or an elimination
                c.woken_count -= 1
                try_row(K, zeros, &c, c.woken[c.woken_count])
            poll_now_and_then(team, t)
        tree.unserved = K.n - c.ordered
        if tree.unserved:
            for i in range(K.n):
                tree.starved += c.state[i] == WAITING and not c.has_spare[i]
            insert_unserved(&c, K.n)
    return 0
