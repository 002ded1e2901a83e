"""Sum a frontal matrix from its children, K's own entries and the simplicial columns below it."""

from libc.math cimport sqrt
from libc.string cimport memset

from blockldl._analysis.symbolic.plan cimport closes_pair
from blockldl._kernels.dispatch cimport TAPER, kernels
from blockldl._kernels.trapezoid cimport trapezoid_column, trapezoid_size
from blockldl._matrix.storage cimport first_at_least
from blockldl._numeric.dense.update cimport subtract_outer
from blockldl._runtime.memory cimport pop_to, push
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off

cdef enum:
    # Entries that are zeroed and then summed while they are in cache (benchmark: peak).
    PART = 1 << 15
    # Simplicial columns in one matrix product: enough for it to be packed (benchmark: maros).
    BATCH = 32
    SHORT = 3  # rows of an element whose loops would cost more than its arithmetic (benchmark: sqd)


cdef inline double* column_of(Front* front, double* block, off j) noexcept nogil:
    """Column j of the frontal matrix, addressed by the front's row numbers."""
    if j < front.width:
        return front.values + j * front.height
    return block + trapezoid_column(front.height - front.width, j - front.width) - front.width


cdef inline idx part_start(Assembly* job, idx part) noexcept nogil:
    """Parts of the lower triangle have equal areas."""
    cdef idx height = job.fronts[job.f].height
    return height - <idx>(height * sqrt(1 - <double>part / job.parts))


cdef void assemble_part(void* context, idx part, int thread) noexcept nogil:
    """Clear one part's columns, and add the children's contributions to them (the extend-add)."""
    cdef Assembly* job = <Assembly*>context
    cdef Front* front = &job.fronts[job.f]
    cdef double* block = job.contributions[job.f].block
    cdef idx first = 0, last = front.height, child = job.layouts[job.f].first_child, j, top
    cdef off size = front.height - front.width, rest
    cdef Contribution* given
    cdef const double* source
    if job.parts == 1:
        memset(front.values, 0, <off>front.width * front.height * sizeof(double))
        memset(block, 0, trapezoid_size(size) * sizeof(double))
    else:
        first, last = part_start(job, part), part_start(job, part + 1)
        for j in range(first, last):
            # Kernels compute a little above the diagonal, where junk could be slow subnormals.
            top = 0 if j < front.width else front.width + ((j - front.width) & -<idx>TAPER)
            top = max(top, j - 16)
            memset(column_of(front, block, j) + top, 0, (front.height - top) * sizeof(double))
    while child >= 0:
        given = &job.contributions[child]
        rest = given.size - given.delayed
        # The child's first column in this part.
        j = first_at_least(given.map, given.size, first) if first else 0
        while j < given.size and given.map[j] < last:
            if j < given.delayed:
                source = given.delayed_columns + j * (given.size + <off>1)
            else:
                source = given.block + trapezoid_column(rest, j - given.delayed) + j - given.delayed
            kernels.add_mapped(given.size - j, source, given.map + j,
                               column_of(front, block, given.map[j]))
            j += 1
        child = job.layouts[child].sibling


cdef void assemble_children(Assembly* job, idx simplicial, Worker* worker) noexcept nogil:
    """Start the frontal matrix. Its rows keep each child's order, so triangles map to triangles."""
    cdef Front* front = &job.fronts[job.f]
    cdef idx t, child = job.layouts[job.f].first_child
    cdef const idx* rows
    for t in range(front.height):
        job.local[front.rows[t] - simplicial] = t
    while child >= 0:
        rows = job.fronts[child].rows + job.fronts[child].width
        for t in range(job.contributions[child].size):
            job.contributions[child].map[t] = job.local[rows[t] - simplicial]
        child = job.layouts[child].sibling
    job.parts = 1 + <idx>(<off>front.height * front.height // (2 * PART))
    if job.parts > 1 and worker.may_split:
        (<Team>worker.team).run(assemble_part, job, job.parts)
    else:
        for t in range(job.parts):
            assemble_part(job, t, worker.thread)


cdef inline void add_run(idx count, const double* values, const double* row_scale, double scale,
                         double* target) noexcept nogil:
    cdef idx t
    if not row_scale:
        kernels.axpy(count, 1, values, target)
        return
    for t in range(count):
        target[t] += values[t] * row_scale[t] * scale


cdef void assemble_entries(Assembly* job, SparsePlan s, const double* values,
                           const double* scale) noexcept nogil:
    """Add S K S in the front's own columns. scale, by column of L, may be NULL."""
    cdef Layout* layout = &job.layouts[job.f]
    cdef Front* front = &job.fronts[job.f]
    cdef const idx* start = s.supernodal_start + layout.first - s.simplicial
    cdef double* column
    cdef double value
    cdef idx j, t, row
    for j in range(layout.width):
        column = front.values + <off>(job.delayed_in + j) * front.height
        t = start[j]
        # A run: see supernodal_start in SparsePlan.
        if start[j + 1] - t == 2 and s.supernodal_rows[t + 1] < 0:
            row = s.supernodal_rows[t]
            add_run(-s.supernodal_rows[t + 1], values + s.supernodal_source[t],
                    scale + row if scale else NULL,
                    scale[layout.first + j] if scale else 1, column + job.local[row - s.simplicial])
            continue
        for t in range(start[j], start[j + 1]):
            row, value = s.supernodal_rows[t], values[s.supernodal_source[t]]
            if scale:
                value = value * scale[row] * scale[layout.first + j]
            column[job.local[row - s.simplicial]] += value


cdef void apply_batch(Front* batch, Front* front, double* block, Worker* worker) noexcept nogil:
    """Subtract L D L' of the batch from the front's own columns and from its contribution."""
    cdef idx size = front.height - front.width
    subtract_outer(batch, 0, batch.width, 0, front.width, front.values, front.height, worker)
    subtract_outer(batch, 0, batch.width, front.width, size, block, 0, worker)
    batch.width = 0


cdef inline void add_to_batch(Front* batch, const double* l, const idx* map, idx count, double d,
                              double e) noexcept nogil:
    cdef double* column = batch.values + <off>batch.width * batch.height
    cdef idx a
    memset(column, 0, batch.height * sizeof(double))
    for a in range(count):
        column[map[a]] = l[a]
    batch.d[batch.width] = d
    if batch.e:
        batch.e[batch.width] = e
    batch.width += 1


cdef inline void subtract_one(Front* front, double* block, const idx* map, idx count,
                              const double* l, double d) noexcept nogil:
    """The lower triangle of l d l'."""
    cdef double* column
    cdef double multiplier
    cdef idx a, b
    for a in range(count):
        column, multiplier = column_of(front, block, map[a]), l[a] * d
        for b in range(a, count):
            column[map[b]] -= multiplier * l[b]


cdef inline void subtract_short(Front* front, double* block, const idx* local, const idx* rows,
                                idx count, const double* l, double d) noexcept nogil:
    """The same for a constant count, so that no loop is left. local numbers the rows."""
    cdef idx map[SHORT]
    cdef idx a
    for a in range(count):
        map[a] = local[rows[a]]
    subtract_one(front, block, map, count, l, d)


cdef inline void subtract_two(Front* front, double* block, const idx* map, idx count,
                              const double* x, const double* y, const double* d,
                              double e) noexcept nogil:
    """The same for the columns x and y of a 2x2 pivot."""
    cdef double* column
    cdef double first, second
    cdef idx a, b
    for a in range(count):
        column = column_of(front, block, map[a])
        first, second = x[a] * d[0] + y[a] * e, x[a] * e + y[a] * d[1]
        for b in range(a, count):
            column[map[b]] -= first * x[b] + second * y[b]


cdef bint assemble_elements(Assembly* job, SparsePlan s, Factors factors, Store* stack,
                            Worker* worker) noexcept nogil:
    """Subtract l d l' for each simplicial column l. Those that fill a good part of the front are
    scattered into a dense batch, for one matrix product. False if memory ran out."""
    cdef Layout* layout = &job.layouts[job.f]
    cdef Front* front = &job.fronts[job.f]
    cdef double* block = job.contributions[job.f].block
    cdef double pivots[BATCH]
    cdef double couplings[BATCH]
    cdef Front batch = Front(NULL, NULL, &pivots[0], NULL, front.height, 0)
    cdef idx* map = <idx*>push(stack, front.height * sizeof(idx))
    cdef const idx* local = job.local - s.simplicial  # by the rows of L
    cdef const idx* rows
    cdef const double* l
    cdef const double* partner  # the same rows of the column before, if the two are a pair
    cdef idx t, j, a, count
    cdef off first
    if not map:
        return False
    if s.paired:
        batch.e = &couplings[0]
    for t in range(layout.first_element, layout.first_element + layout.element_count):
        j = s.elements[t]
        first = s.simplicial_start[j]
        # simplicial.pyx has updated the simplicial rows.
        while s.simplicial_rows[first] < s.simplicial:
            first += 1
        l, count = factors.simplicial_values + first, <idx>(s.simplicial_start[j + 1] - first)
        partner = (factors.simplicial_values + s.simplicial_start[j] - count if closes_pair(s, j)
                   else NULL)
        rows = s.simplicial_rows + first
        if count <= SHORT and not partner:
            if count == 1:
                subtract_short(front, block, local, rows, 1, l, factors.d[j])
            elif count == 2:
                subtract_short(front, block, local, rows, 2, l, factors.d[j])
            else:
                subtract_short(front, block, local, rows, 3, l, factors.d[j])
            continue
        for a in range(count):
            map[a] = local[rows[a]]
        # From a fifth of the rows on, the zeros of a dense product cost less than scalar code.
        if count >= 8 and 5 * <off>count >= front.height:
            if not batch.values:
                batch.values = <double*>push(stack, <off>BATCH * front.height * sizeof(double))
                if not batch.values:
                    return False
            if batch.width + (partner != NULL) >= BATCH:
                apply_batch(&batch, front, block, worker)
            if partner:
                add_to_batch(&batch, partner, map, count, factors.d[j - 1], factors.e[j - 1])
            add_to_batch(&batch, l, map, count, factors.d[j], 0)
        elif partner:
            subtract_two(front, block, map, count, partner, l, factors.d + j - 1, factors.e[j - 1])
        else:
            subtract_one(front, block, map, count, l, factors.d[j])
    apply_batch(&batch, front, block, worker)
    pop_to(stack, map)
    return True
