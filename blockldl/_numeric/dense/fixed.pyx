"""Blocked L D L' of a front with its pivots taken in order."""

from libc.math cimport isfinite

from blockldl._kernels.dispatch cimport kernels
from blockldl._kernels.guard cimport guard_from
from blockldl._numeric.dense.eliminate cimport eliminate_one, eliminate_two
from blockldl._numeric.dense.update cimport update_columns
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    PANEL = 64  # pivots whose triangle stays in the first cache (benchmark: peak)
    SLAB = 256  # pivots in one update of the trailing columns: the depth of a packed product
    WINDOW = 8  # pivots that go one by one, where some are 2x2 (benchmark: real)
    ROWS = 96  # of one task below a panel: whole tiles of every kernel set


cdef struct Below:
    Front* front
    idx first
    idx width


cdef void solve_rows(void* context, idx index, int thread) noexcept nogil:
    """L21 = A21 inverse(D L11'), on one task's rows below the panel."""
    cdef Below* job = <Below*>context
    cdef off ld = job.front.height
    cdef idx top = job.first + job.width + index * ROWS
    cdef double* columns = job.front.values + job.first * ld
    kernels.solve_panel(min(<idx>ROWS, job.front.height - top), job.width, columns + top,
                        columns + job.first, ld, job.front.d + job.first)


cdef bint factor_panel(Front* front, idx first, idx width, Worker* worker, bint definite,
                       Guard guard) noexcept nogil:
    cdef off ld = front.height
    cdef idx j, below = front.height - first - width, tasks = (below + ROWS - 1) // ROWS
    cdef Below job = Below(front, first, width)
    if tasks <= 1:  # so few rows are factored together with the panel
        tasks = 0
    kernels.factor_panel(width if tasks else width + below, width,
                         front.values + first + first * ld, ld, front.d + first,
                         guard_from(guard, first))
    for j in range(first, first + width):
        if front.d[j] == 0 or not isfinite(front.d[j]):
            return False
        if definite and (front.d[j] > 0) != (front.d[0] > 0):
            return False
    # A narrower panel is over before a helper starts.
    if tasks and worker.may_split and width >= 16:
        (<Team>worker.team).run(solve_rows, &job, tasks)
    else:
        for j in range(tasks):
            solve_rows(&job, j, worker.thread)
    return True


cdef bint factor_fixed(Front* front, Worker* worker, bint definite, Guard guard) noexcept nogil:
    """1x1 pivots. False at one that is zero or not finite; if definite, also at a change of
    sign."""
    cdef idx slab = 0, slab_end, first, last
    while slab < front.width:
        slab_end = min(slab + SLAB, front.width)
        first = slab
        while first < slab_end:
            last = min(first + PANEL, slab_end)
            if not factor_panel(front, first, last - first, worker, definite, guard):
                return False
            update_columns(front, first, last, last, slab_end, worker)  # the rest of the slab
            first = last
        # The rest of the front's own columns.
        update_columns(front, slab, slab_end, slab_end, front.width, worker)
        slab = slab_end
        if slab < front.width and (<Team>worker.team).interrupted(worker.thread):
            return False
    return True


cdef bint factor_with_pairs(Front* front, const char* paired, idx first, idx last,
                            Worker* worker) noexcept nogil:
    """The columns first:last, where paired[j] joins j and j + 1 in a 2x2 pivot. False at a zero
    pivot, or a pair that nothing couples. Halving leaves nearly all the work to matrix products."""
    cdef idx middle, j = first
    if last - first > WINDOW:
        middle = first + (last - first + WINDOW) // (2 * WINDOW) * WINDOW
        middle -= paired[middle - 1]
        if not factor_with_pairs(front, paired, first, middle, worker):
            return False
        update_columns(front, first, middle, middle, last, worker)
        return factor_with_pairs(front, paired, middle, last, worker)
    while j < last:
        if front.values[j + paired[j] + <off>j * front.height] == 0:
            return False
        if paired[j]:
            eliminate_two(front, j, last)
        else:
            eliminate_one(front, j, last)
        j += 1 + paired[j]
    return not (<Team>worker.team).stopped
