"""Whether values on K's pattern are symmetric: exactly, or nearly."""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport uint64_t

from blockldl._kernels.dispatch cimport kernels
from blockldl._matrix.storage cimport (
    column_length, column_rows, first_at_least, passes_in_parts, prefetch, split_columns,
)
from blockldl._runtime.tolerances cimport IGNORED_ASYMMETRY
from blockldl._runtime.types cimport idx, off

from blockldl._runtime.errors import NotFiniteError, NotSymmetricError

cdef enum:
    # Entries a column, on average, above which a list of pairs costs more than it saves
    # (benchmark: paper).
    LONG_COLUMNS = 48
    MANY_ENTRIES = 1000000  # of K, above which that list takes too much memory (benchmark: memory)
    # Columns whose mirrors are read together, and stay in the first cache (benchmark: paper).
    PANEL = 48
    # Rows whose mirrors are requested early: each lies in another page (benchmark: paper).
    AHEAD = 4
    MAX_PARTS = 8  # each part needs a cursor for every row


cdef struct Walk:
    void* matrix
    void* team
    const double* values
    idx* cursors
    idx parts
    bint unequal_values
    bint unequal_pattern
    off matched[MAX_PARTS]


cdef inline bint differ(double a, double b) noexcept nogil:
    """True for NaN and Inf too."""
    return not fabs(a - b) - IGNORED_ASYMMETRY * fabs(a) <= 0


cdef Symmetry list_pairs(Pattern K, const double* values, idx* pairs, idx* cursor) noexcept nogil:
    """Read in column order, row i's entries are column i's, top to bottom."""
    cdef const idx* start = K.start
    cdef const idx* row_start = K.row_start
    cdef const idx* stored = K.rows
    cdef off i, j, t, at, shift, count = 0, kept = 0, limit = K.nnz
    cdef bint unequal = False
    for j in range(K.n):
        cursor[j] = start[j]
        limit += K.diagonal[j] != K.nnz
    limit //= 2  # the entries of one triangle, with the diagonal
    for j in range(K.n):
        shift = row_start[j] - start[j]
        if count + start[j + 1] - cursor[j] > limit:
            return UNEQUAL_PATTERN
        for t in range(cursor[j], start[j + 1]):
            i = stored[t + shift]
            at = cursor[i]  # where (j, i) must be
            if at == start[i + 1] or stored[at - start[i] + row_start[i]] != j:
                return UNEQUAL_PATTERN
            cursor[i] = <idx>at + 1
            pairs[2 * kept], pairs[2 * kept + 1] = <idx>t, <idx>at
            unequal |= differ(values[t], values[at])
            count += 1
            kept += t != at
    K.pair_count, K.pairs = <idx>kept, pairs
    return UNEQUAL_VALUES if unequal else SYMMETRIC


cdef inline bint mirrors_exist(Pattern K, const idx* cursor, const idx* rows, idx count, idx j,
                               idx width) noexcept nogil:
    """Whether each of these columns has the rows j:j + width at its cursor."""
    cdef idx t, i, at
    for t in range(count):
        i = rows[t]
        at = cursor[i] - K.start[i]
        if (at + width > column_length(K, i) or column_rows(K, i)[at] != j
                or column_rows(K, i)[at + width - 1] != j + width - 1):
            return False
    return True


cdef inline bint column_differs(const double* values, const double* down, idx* cursor,
                                const idx* rows, idx count) noexcept nogil:
    """down is a column from its diagonal on. Each cursor stands at a mirror entry, and moves on."""
    cdef const double* across
    cdef bint unequal = False
    cdef off t
    for t in range(count):
        across = values + cursor[rows[t]]
        cursor[rows[t]] += 1
        prefetch(across + 16)  # two cache lines on, for the columns to come
        unequal |= differ(across[0], down[t])
    return unequal


cdef inline bint panel_differs(const double* values, const double* down, idx* cursor,
                               const idx* rows, idx count, idx width, off step) noexcept nogil:
    """The same for width columns of one pattern, step apart. A row's mirrors are adjacent."""
    cdef const double* across
    cdef bint unequal = False
    cdef idx t, c
    for t in range(count):
        across = values + cursor[rows[t]]
        cursor[rows[t]] += width
        if t + AHEAD < count:
            for c in range(0, width + 7, 8):
                prefetch(values + cursor[rows[t + AHEAD]] + c)
        if not kernels.identical(width, across, down + t, step):
            for c in range(width):
                unequal |= differ(across[c], down[t + c * step])
    return unequal


cdef void walk_columns(Pattern K, Walk* job, idx part, int thread) noexcept nogil:
    """Like list_pairs, but on the fly, and a panel of equal columns at a time."""
    cdef idx j = split_columns(K, part, job.parts), last = split_columns(K, part + 1, job.parts)
    cdef idx* cursor = job.cursors + <off>part * K.n
    cdef idx i, width, length, above, count
    cdef off matched = 0
    cdef bint unequal = False
    cdef const idx* rows
    cdef const double* down
    for i in range(j, K.n):
        cursor[i] = K.start[i]
        if j > 0:  # the rows above j are for other parts
            cursor[i] += first_at_least(column_rows(K, i), column_length(K, i), j)
    while j < last:
        rows, length, width = column_rows(K, j), column_length(K, j), 1
        while (length and width < PANEL and j + width < last
               and K.row_start[j + width] == K.row_start[j]):
            width += 1
        above = first_at_least(rows, length, j)
        rows, count, down = rows + above, length - above, job.values + K.start[j] + above
        if not K.symmetric and not mirrors_exist(K, cursor, rows, count, j, width):
            job.unequal_pattern = True
            return
        # Entries below the panel's diagonal block stand for their mirrors too.
        matched += width * (2 * <off>count - first_at_least(rows, min(count, width), j + width))
        if width == 1:
            unequal |= column_differs(job.values, down, cursor, rows, count)
        else:
            unequal |= panel_differs(job.values, down, cursor, rows, count, width, length)
        if j >> 16 != (j + width) >> 16 and (<Team>job.team).interrupted(thread):
            return
        j += width
    job.matched[part] = matched
    if unequal:
        job.unequal_values = True


cdef void walk_part(void* context, idx part, int thread) noexcept nogil:
    walk_columns(<Pattern>(<Walk*>context).matrix, <Walk*>context, part, thread)


cdef void compare_pairs(void* context, idx part, int thread) noexcept nogil:
    cdef Walk* job = <Walk*>context
    cdef const idx* pairs = (<Pattern>job.matrix).pairs
    cdef const double* values = job.values
    cdef const uint64_t* bits = <const uint64_t*>values
    cdef off t, count = (<Pattern>job.matrix).pair_count, nnz = (<Pattern>job.matrix).nnz
    cdef off first = nnz * part // job.parts, last = nnz * (part + 1) // job.parts
    cdef uint64_t differing = 0
    # One vector pass brings the values into the cache, and finds any that is not finite.
    cdef bint unequal = not kernels.are_finite(last - first, values + first)
    first, last = count * part // job.parts, count * (part + 1) // job.parts
    for t in range(first, last):
        differing |= bits[pairs[2 * t]] ^ bits[pairs[2 * t + 1]]
    for t in range(first, last if differing else first):
        unequal |= differ(values[pairs[2 * t]], values[pairs[2 * t + 1]])
    if unequal:
        job.unequal_values = True


cdef Symmetry compare_triangles(Pattern K, const double* values, Team team) except *:
    """Short columns get a list of mirror pairs, kept for later values. Long ones are walked.
    So are the first values if threads can share that, since no others may follow."""
    cdef Walk job
    cdef Pool scratch
    cdef idx* pairs
    cdef idx part
    cdef off matched = 0
    job.matrix, job.team, job.values = <void*>K, <void*>team, values
    job.parts = min(passes_in_parts(K, team), MAX_PARTS)
    job.unequal_values = job.unequal_pattern = False
    if not K.pairs:
        scratch = Pool.__new__(Pool)
        if (K.nnz > min(<off>LONG_COLUMNS * K.n, <off>MANY_ENTRIES)
                or (job.parts > 1 and not K.symmetric)):
            if K.nnz <= <off>LONG_COLUMNS * K.n:  # each part starts with a search in every column
                job.parts = min(job.parts, team.size)
            job.cursors = scratch.indices(<off>job.parts * K.n)
            with nogil:
                team.run(walk_part, &job, job.parts)
            team.check()
            if job.unequal_pattern:
                return UNEQUAL_PATTERN
            for part in range(job.parts):
                matched += job.matched[part]
            if matched != K.nnz:  # an entry above the diagonal has no mirror
                return UNEQUAL_PATTERN
            K.symmetric = True
            return UNEQUAL_VALUES if job.unequal_values else SYMMETRIC
        with cython.critical_section(K):  # a Plan's pattern is shared
            if not K.pairs:
                pairs = K.pool.indices(<off>K.nnz + K.n)
                return list_pairs(K, values, pairs, scratch.indices(K.n))
    if job.parts == 1:
        compare_pairs(&job, 0, 0)
    else:
        with nogil:
            team.run(compare_pairs, &job, job.parts)
    team.check()
    return UNEQUAL_VALUES if job.unequal_values else SYMMETRIC


cdef bint has_symmetric_values(Pattern K, const double* values, Pool scratch,
                               Team team) except -1 nogil:
    """compare_triangles on one thread, for a pattern that has passed it."""
    cdef Walk job
    job.matrix, job.team, job.values, job.parts = <void*>K, <void*>team, values, 1
    job.unequal_values = False
    if K.pairs:
        compare_pairs(&job, 0, 0)
    else:
        job.cursors = scratch.indices(K.n)
        walk_columns(K, &job, 0, 0)
    return not job.unequal_values


cdef double reconcile(Pattern K, double* values, bint by_rows, double accepted,
                      double* symmetric_part) except -1:
    """The slow path, for values on a symmetric pattern that compare_triangles turned down.

    Returns their *asymmetry*: the largest gap between mirrors, over the size of their rows. Raises
    if that is above what is accepted. Leaves the rows of K in values. The zeros of (K + K') / 2 lie
    symmetrically too, which block detection and matching need.
    """
    cdef Pool scratch = Pool.__new__(Pool)
    cdef double* largest = scratch.reals(K.n)
    cdef double* root = scratch.reals(K.n)
    cdef idx* cursor = scratch.filled(K.n, 0)
    cdef idx i, j, t, lower, upper
    cdef double a, b, size, asymmetry = 0
    for j in range(K.n):
        for t in range(column_length(K, j)):
            if not isfinite(values[K.start[j] + t]):
                i = column_rows(K, j)[t]
                raise NotFiniteError(*((j, i) if by_rows else (i, j)), values[K.start[j] + t])
        largest[j] = kernels.largest(column_length(K, j), values + K.start[j])
        root[j] = sqrt(fabs(values[K.diagonal[j]])) if K.diagonal[j] != K.nnz else 0
    for j in range(K.n):
        for t in range(cursor[j], column_length(K, j)):
            i = column_rows(K, j)[t]
            lower, upper = K.start[j] + t, K.start[i] + cursor[i]
            cursor[i] += 1
            if not by_rows:
                values[lower], values[upper] = values[upper], values[lower]
            a, b = values[upper], values[lower]  # K[i, j] and K[j, i]
            # An inner product that cancels keeps the rounding errors of its terms.
            size = max(root[i] * root[j], min(largest[i], largest[j]))
            if fabs(a - b) > asymmetry * size:
                asymmetry = fabs(a - b) / size
                if asymmetry > accepted:
                    raise NotSymmetricError(i, j, a, b)
            symmetric_part[lower] = symmetric_part[upper] = b + (a - b) / 2
    return asymmetry
