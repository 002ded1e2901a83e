"""A look at a matrix that SciPy may have to solve: quick to give up, so that this costs little.

Nothing here is a verdict. load() judges the symmetry of what is finally factored.
"""

from libc.math cimport copysign, fabs, sqrt

from blockldl._matrix.load cimport Arrays, arrays_of, wrap
from blockldl._matrix.storage cimport Csc, first_at_least
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.tolerances cimport ROUNDED_ASYMMETRY, SLIGHT_ASYMMETRY
from blockldl._runtime.types cimport idx

import numpy as np

cdef enum:
    SAMPLES = 6  # columns, and entries in each. What they miss is only found later, by load()

# Of the two columns' largest entry: far above any asymmetry that load() accepts.
cdef double PLAIN_ASYMMETRY = 1e-4
# Of the rows' scales, either way. It has room for a penalty of 1e30. Under convection they grow
# from row to row without end, and the search should stop early.
cdef double LARGEST_SCALE = 1e40


cdef enum Mark:
    UNSEEN
    WEAKLY_LINKED
    QUEUED
    FIXED


# A search through the graph of A, which gives each row the scale that its neighbours ask for.
cdef struct Search:
    Csc* given
    bint by_rows
    double* largest  # in each row
    double* scales  # 0 until a row has one
    idx* marks
    idx* queue  # rows with a sizeable link to one that has a scale
    idx* weak  # a stack of those with a link that is only above rounding; they come last
    idx first, last, weak_count
    double* mirrors  # of the entries of the row at hand


def are_indices_clean(A):
    """For a square CSC or CSR matrix: whether they are sorted and distinct. None if they may be
    corrupt, or have room to spare."""
    cdef Arrays arrays = wrap(A.shape[0], A.indptr, A.indices, np.empty(np.shape(A.data)), False)
    if arrays is None:
        return None
    cdef Csc* given = &arrays.csc
    cdef idx j, t, count = given.start[given.n], falls = 0
    cdef bint is_corrupt = given.start[0] != 0 or not len(A.data) == len(A.indices) == count
    for j in range(given.n):
        is_corrupt |= given.start[j] > given.start[j + 1]
    for t in range(count):
        is_corrupt |= <unsigned>given.rows[t] >= <unsigned>given.n
    if is_corrupt:
        return None
    # Only from one column to the next may an index fail to rise.
    for t in range(1, count):
        falls += given.rows[t] <= given.rows[t - 1]
    for j in range(1, given.n):
        t = given.start[j]
        falls -= 0 < t < given.start[j + 1] and given.rows[t] <= given.rows[t - 1]
    return falls == 0


cdef inline double entry(Csc* given, idx i, idx j) noexcept:
    cdef idx at = given.start[j] + first_at_least(given.rows + given.start[j],
                                                  given.start[j + 1] - given.start[j], i)
    return given.values[at] if at < given.start[j + 1] and given.rows[at] == i else 0


cdef double largest_in(Csc* given, idx j) noexcept:
    cdef double largest = 0
    cdef idx t
    for t in range(given.start[j], given.start[j + 1]):
        largest = max(largest, fabs(given.values[t]))
    return largest


cdef inline bint has_column(Csc* given, idx j) noexcept:
    return 0 <= j < given.n and 0 <= given.start[j] <= given.start[j + 1] <= given.start[given.n]


cdef bint differs_from_mirror(Csc* given, idx j, idx t) noexcept:
    """The indices are still unchecked."""
    cdef idx i = given.rows[t]
    if not has_column(given, i):
        return True
    cdef double gap = fabs(given.values[t] - entry(given, j, i))
    return gap > 0 and gap > PLAIN_ASYMMETRY * max(largest_in(given, i), largest_in(given, j))


cdef inline idx spread(idx sample, idx count) noexcept:
    """The samples' places, from the first to the last."""
    return sample if count <= SAMPLES else <idx>(<long long>sample * (count - 1) // (SAMPLES - 1))


def looks_symmetric(A):
    """By a few sampled entries. False too if A is not in float64, and often if it is unsorted."""
    cdef Arrays arrays = arrays_of(A)
    if arrays is None:
        return False
    cdef Csc* given = &arrays.csc
    cdef idx sample, j, t, length
    for sample in range(min(given.n, <idx>SAMPLES)):
        j = spread(sample, given.n)
        length = given.start[j + 1] - given.start[j] if has_column(given, j) else 0
        for t in range(min(length, <idx>SAMPLES)):
            if differs_from_mirror(given, j, given.start[j] + spread(t, length)):
                return False
    return True


cdef bint mark_fixed_rows(Search* search, Pool pool) except -1:
    """Those with only a diagonal, whose unknown other rows use. Return whether there are any."""
    cdef Csc* given = search.given
    cdef double* in_column = pool.reals(given.n)  # the largest off the diagonal
    cdef double* in_row = <double*>pool.cleared(given.n, sizeof(double))
    cdef double size, largest, diagonal
    cdef idx i, j, t
    cdef bint is_fixed, has_any = False
    for j in range(given.n):
        largest = diagonal = 0
        for t in range(given.start[j], given.start[j + 1]):
            i, size = given.rows[t], fabs(given.values[t])
            if i == j:
                diagonal = size
            else:
                largest, in_row[i] = max(largest, size), max(in_row[i], size)
        in_column[j], search.largest[j] = largest, diagonal
    if search.by_rows:
        in_row, in_column = in_column, in_row
    for j in range(given.n):
        is_fixed = (in_row[j] == 0) & (in_column[j] != 0)
        search.largest[j] = max(search.largest[j], in_row[j])
        search.marks[j] = FIXED if is_fixed else UNSEEN
        has_any |= is_fixed
    return has_any


cdef inline bint link(Search* search, idx j, idx i, double own, double other) noexcept:
    """Row i has no scale yet. own is A[j, i], and other is A[i, j]. False if no scale can help."""
    cdef double in_j = search.largest[j], in_i = search.largest[i]
    own, other = fabs(own), fabs(other)
    if own > SLIGHT_ASYMMETRY * in_j or other > SLIGHT_ASYMMETRY * in_i:
        if search.marks[i] != QUEUED:
            search.marks[i], search.queue[search.last] = QUEUED, i
            search.last += 1
        return own != 0 and other != 0
    if search.marks[i] == UNSEEN and (own > ROUNDED_ASYMMETRY * in_j
                                      or other > ROUNDED_ASYMMETRY * in_i):
        search.marks[i], search.weak[search.weak_count] = WEAKLY_LINKED, i
        search.weak_count += 1
    return True


cdef bint scale_row(Search* search, idx j, bint is_first) noexcept:
    """So that scales[j] A[j, i] = scales[i] A[i, j] for each i that has a scale. Else False.

    The average by size keeps rounding errors from adding up along a path, and gives no say to an
    entry that is only noise.
    """
    cdef Csc* given = search.given
    cdef const idx* rows = given.rows + given.start[j]
    cdef const double* own = given.values + given.start[j]
    cdef const double* other = search.mirrors
    cdef double* scales = search.scales
    cdef idx i, t, length = given.start[j + 1] - given.start[j]
    cdef double scale, gap, allowed, wanted = 0, weight = 0
    if not search.by_rows:
        own, other = other, own
    for t in range(length):
        i = rows[t]
        if i == j or search.marks[i] == FIXED:
            continue
        search.mirrors[t] = entry(given, j, i)
        if not scales[i]:
            if not link(search, j, i, own[t], other[t]):
                return False
        elif own[t] and other[t]:
            wanted += copysign(1, own[t]) * scales[i] * other[t]
            weight += fabs(own[t])
    scale = wanted / weight if weight and not is_first else 1
    allowed = SLIGHT_ASYMMETRY * fabs(scale) * search.largest[j]
    for t in range(length):
        i = rows[t]
        gap = fabs(scale * own[t] - scales[i] * other[t]) if scales[i] else 0
        if gap > allowed and gap > sqrt(allowed) * sqrt(
                SLIGHT_ASYMMETRY * fabs(scales[i]) * search.largest[i]):
            return False
    scales[j] = scale
    return 1 / LARGEST_SCALE < fabs(scale) < LARGEST_SCALE


cdef bint scale_component(Search* search, idx j) noexcept:
    """Each row enters the queue and the stack at most once."""
    search.marks[j] = QUEUED
    if not scale_row(search, j, True):
        return False
    while search.first < search.last or search.weak_count:
        if search.first < search.last:
            j = search.queue[search.first]
            search.first += 1
        else:
            search.weak_count -= 1
            j = search.weak[search.weak_count]
        search.marks[j] = QUEUED
        if not (search.scales[j] or scale_row(search, j, False)):
            return False
    return True


def find_symmetry(A):
    """What makes a clean float64 CSC or CSR matrix symmetric, or None.

    It is the scales of the rows, whether those are mere signs, and a mask of the rows that fix an
    unknown, whose columns must go. Scales of all ones and an empty mask are None.
    """
    cdef Arrays arrays = arrays_of(A)
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx j, n = arrays.csc.n
    cdef bint are_signs = True, has_negative = False
    scales = np.zeros(n)
    cdef Search search = Search(&arrays.csc, arrays.by_rows, pool.reals(n),
                                <double*>data_of(scales), pool.indices(n), pool.indices(n),
                                pool.indices(n), 0, 0, 0, pool.reals(n))
    has_fixed = mark_fixed_rows(&search, pool)
    for j in range(n):
        if search.marks[j] == UNSEEN and not scale_component(&search, j):
            return None
    fixed = scales == 0 if has_fixed else None
    for j in range(n):
        search.scales[j] = search.scales[j] or 1
        are_signs &= fabs(fabs(search.scales[j]) - 1) <= ROUNDED_ASYMMETRY
        has_negative |= search.scales[j] < 0
    if are_signs:
        scales = np.sign(scales) if has_negative else None
    return scales, are_signs, fixed
