"""Threshold 1x1 and 2x2 pivoting within a front (Duff and Reid's test).

Pivots are sought in a narrow window of up-to-date columns. Windows nest, so that nearly all
of the arithmetic is in matrix products. Columns that find no pivot end up last.
"""

from libc.math cimport fabs
from libc.string cimport memset

from blockldl._kernels.dispatch cimport kernels
from blockldl._numeric.dense.eliminate cimport eliminate_one, eliminate_two
from blockldl._numeric.dense.update cimport update_columns
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off

cdef enum:
    # Columns that each pivot updates at once, outside any matrix product (benchmark: peak).
    NARROWEST = 8
    NESTING = 5  # windows in the next wider one, so that the widest nearly fills a packed product
    WIDEST = NARROWEST * NESTING * NESTING

# At a root nothing can be delayed, so a stricter test costs no fill. Up to 1/2 a pivot exists.
cdef double ROOT_THRESHOLD = 0.1


cdef void swap(Front* front, idx i, idx j) noexcept nogil:
    """Exchange rows and columns i and j of the lower triangle."""
    cdef double* a = front.values
    cdef off t, ld = front.height
    if i == j:
        return
    if i > j:
        i, j = j, i
    front.rows[i], front.rows[j] = front.rows[j], front.rows[i]
    a[i + i * ld], a[j + j * ld] = a[j + j * ld], a[i + i * ld]
    for t in range(i):  # left of both
        a[i + t * ld], a[j + t * ld] = a[j + t * ld], a[i + t * ld]
    for t in range(i + 1, j):  # between them, column i meets row j
        a[t + i * ld], a[j + t * ld] = a[j + t * ld], a[t + i * ld]
    for t in range(j + 1, ld):  # below both
        a[t + i * ld], a[t + j * ld] = a[t + j * ld], a[t + i * ld]


cdef inline double entry(Front* front, off i, off j) noexcept nogil:
    return front.values[max(i, j) + min(i, j) * front.height]


# The off-diagonal magnitudes of one column.
cdef struct Column:
    idx partner  # the window's row with the largest, or -1
    double largest
    double rest  # the largest in any row but the partner's


cdef inline Column scan(Front* front, idx j, idx done, idx stop, idx partner) noexcept nogil:
    """Look at column j. With partner -1, choose one."""
    cdef Column column
    cdef double size, best = 0
    cdef bint is_partner, choose = partner < 0
    cdef idx i
    column.rest = kernels.largest(front.height - stop, front.values + stop + <off>j * front.height)
    for i in range(done, stop):
        if i != j:
            size = fabs(entry(front, i, j))
            is_partner = size > best if choose else i == partner
            if is_partner:  # the partner so far joins the rest
                partner, size, best = i, best, size
            column.rest = max(column.rest, size)
    column.partner, column.largest = partner, max(best, column.rest)
    return column


cdef inline bint exceeds(Front* front, PivotTest* test, idx i, idx j, double size) noexcept nogil:
    """Whether entry (i, j) does, as it would be had no dense row been shrunk."""
    if test.shrink:
        size *= test.shrink[test.order[front.rows[i]]] * test.shrink[test.order[front.rows[j]]]
    return fabs(entry(front, i, j)) > size


cdef inline bint is_noise(Front* front, PivotTest* test, idx j, idx done, double largest,
                          double size) noexcept nogil:
    """Whether no entry of column j exceeds size. largest is its largest as it stands."""
    cdef idx i
    if largest <= size and test.shrink:
        for i in range(done, front.height):
            if exceeds(front, test, i, j, size):
                return False
    return largest <= size


cdef idx take_zero(Front* front, idx j, idx done) noexcept nogil:
    """Make column j the next pivot, as a zero. Each take_ returns the columns that it used."""
    swap(front, done, j)
    front.d[done] = front.e[done] = 0
    memset(front.values + done + <off>done * front.height, 0,
           (front.height - done) * sizeof(double))
    return 1


cdef idx take_one(Front* front, idx j, idx done, idx stop) noexcept nogil:
    swap(front, done, j)
    eliminate_one(front, done, stop)
    return 1


cdef idx take_two(Front* front, idx i, idx j, idx done, idx stop) noexcept nogil:
    swap(front, done, min(i, j))
    swap(front, done + 1, max(i, j))
    eliminate_two(front, done, stop)
    return 2


cdef inline idx try_pivot(Front* front, PivotTest* test, idx j, idx done, idx stop) noexcept nogil:
    """Eliminate column j, its partner or both. Return how many."""
    cdef Column own = scan(front, j, done, stop, -1), other
    cdef double a = entry(front, j, j), b, c, determinant, bound, u = test.threshold
    cdef double largest = max(fabs(a), own.largest)
    if is_noise(front, test, j, done, largest, test.negligible):
        return take_zero(front, j, done)
    if fabs(a) >= u * own.largest and a != 0:  # |l| <= 1 / u
        return take_one(front, j, done, stop)
    if front.width < front.height and is_noise(front, test, j, done, largest, test.not_worth_delay):
        return take_zero(front, j, done)
    if own.partner < 0:
        return 0
    other = scan(front, own.partner, done, stop, j)
    b, c = entry(front, j, own.partner), entry(front, own.partner, own.partner)
    # Preferring the 1x1 keeps a 2x2 pivot from mixing a sound column with rounding noise.
    if (fabs(c) >= max(u, ROOT_THRESHOLD) * other.largest
            and exceeds(front, test, own.partner, own.partner, test.negligible)):
        return take_one(front, own.partner, done, stop)
    a, c = a / b, c / b  # the pivot is b [[a, 1], [1, c]]
    determinant = fabs(a * c - 1)
    if not (determinant >= 0.5 * max(1, fabs(a * c))
            and exceeds(front, test, j, own.partner, test.negligible)):
        return 0  # over half of it has cancelled, so its sign is not safe
    # |inverse(pivot)| [own.rest, other.rest]' bounds the two columns of L, and must be below 1 / u.
    bound = max(fabs(c) * own.rest + other.rest, own.rest + fabs(a) * other.rest)
    if u * bound <= determinant * fabs(b):
        return take_two(front, j, own.partner, done, stop)
    return 0


cdef idx search_window(Front* front, PivotTest* test, idx done, idx stop,
                       Worker* worker) noexcept nogil:
    """Go round columns done:stop until none is a pivot. Return the new done."""
    cdef idx taken, j = done, failures = 0
    while failures < stop - done:  # each turn takes a pivot, or counts a failure
        if stop - done > WIDEST and (<Team>worker.team).interrupted(worker.thread):
            break
        taken = try_pivot(front, test, j, done, stop)
        failures = 0 if taken else failures + 1
        done += taken
        j = max(j + 1, done)
        if j >= stop:
            j = done
    return done


cdef idx sweep(Front* front, PivotTest* test, idx done, idx last, idx width,
               Worker* worker) noexcept nogil:
    """Give each of the columns done:last one turn, width at a time. Return the new done."""
    cdef idx before, t, failed, stop = done, untried_end = last
    if width < NARROWEST:
        return search_window(front, test, done, last, worker)
    while stop < untried_end:
        # A short remainder joins this window.
        stop = untried_end if untried_end - stop < width + width // 2 else stop + width
        before = done
        done = sweep(front, test, done, stop, width // NESTING, worker)
        update_columns(front, before, done, stop, last, worker)  # the columns outside it catch up
        failed = stop - done - 1  # the newest failure stays: its partner may be the next column
        # Failures would clog the window, so they go to the end.
        if width <= failed <= untried_end - stop:
            untried_end -= failed
            for t in range(failed):
                swap(front, done + t, untried_end + t)
            stop = done
        if width == WIDEST and last > WIDEST and (<Team>worker.team).interrupted(worker.thread):
            break
    return done


cdef idx factor_threshold(Front* front, PivotTest test, Worker* worker) noexcept nogil:
    """Return the number of pivots. The other columns are left up to date."""
    cdef idx before, done = 0
    if front.width == front.height:  # a root
        test.threshold = max(test.threshold, ROOT_THRESHOLD)
    while front.width - done > 2 * NARROWEST:
        before = done
        done = sweep(front, &test, done, front.width, WIDEST, worker)
        if 8 * (done - before) <= front.width - done:  # so few pivots no longer repay a sweep
            break
    return search_window(front, &test, done, front.width, worker)
