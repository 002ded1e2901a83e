"""The simplicial columns of a plan: their numbers, their rows, and the offsets of their updates.

They are the bottom of the elimination tree, a forest. Neighbouring trees form a *group*, which
stays in cache and is one task. Within a group the ordering's own sequence is kept, and not a
postorder: columns of equal length then follow each other, so their loops are well predicted.
"""

from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from blockldl._analysis.symbolic.plan cimport Layout, closes_pair, opens_pair
from blockldl._matrix.storage cimport column_length, column_rows, fetch_ahead, first_at_least

cdef enum:
    GROUP_COLUMNS = 2048  # with their entries they fill half a second cache (benchmark: real)
    LONGEST_SCAN = 16  # rows; a search in a longer column bisects, or it would be quadratic
    FEW_TO_SORT = 24  # rows that plain insertion sorts the fastest
    FEW_TO_INSERT = 8  # rows whose insertions cost less than a scan (benchmark: sqd)
    SCANNED_PER_ROW = 4  # steps of a scan: less than one mispredicted comparison (benchmark: sqd)


cdef idx* assign_groups(Tree tree, Supernodes* found, idx* group_of,
                        Pool scratch) except NULL nogil:
    """Line the trees up by the front above them, and cut the line into groups. Return the sizes of
    the groups, from index 2 on. Behind a large tree, some are empty."""
    cdef idx* sizes = scratch.filled(found.simplicial // GROUP_COLUMNS + 3, 0)
    cdef idx* line = scratch.filled(found.count + 2, 0)  # where the trees under each front go
    cdef const idx* front_of = found.front_of
    cdef idx j, p, f
    for j in range(tree.n):
        p = tree.parent[j]
        if front_of[j] < 0 and (p < 0 or front_of[p] >= 0):  # a root of the forest
            line[front_of[p] + 2 if p >= 0 else 1] += found.simplicial_size[j]
    for f in range(found.count + 1):
        line[f + 1] += line[f]
    for j in range(tree.n - 1, -1, -1):
        if front_of[j] >= 0:
            continue
        p = tree.parent[j]
        if p >= 0 and front_of[p] < 0:
            group_of[j] = group_of[p]
            continue
        f = front_of[p] + 1 if p >= 0 else 0
        line[f + 1] -= found.simplicial_size[j]  # from its end, so that the trees keep their order
        group_of[j] = line[f + 1] // GROUP_COLUMNS
        sizes[group_of[j] + 2] += found.simplicial_size[j]
    return sizes


cdef int number_simplicial_columns(SparsePlan s, Tree tree, Supernodes* found, idx* moved,
                                   idx* front_of, Listing* listing, Pool scratch) except -1 nogil:
    """moved gets the number in L of each simplicial column of the tree, and front_of, by that
    number, the nearest front above it. Both are set already for the other columns."""
    cdef idx j, g, p, column
    cdef idx* end
    s.simplicial_start = s.pool.offsets(s.simplicial + 1)
    s.group_start = s.pool.filled(s.simplicial // GROUP_COLUMNS + 2, 0)
    s.simplicial_start[0] = listing.longest = 0
    if not s.simplicial:
        return 0
    end = assign_groups(tree, found, moved, scratch) + 2
    for g in range(s.simplicial // GROUP_COLUMNS + 1):
        s.group_count += end[g] > 0
        end[g] += end[g - 1]
        s.group_start[s.group_count] = end[g]
    listing.first_child = scratch.filled(s.simplicial, -1)
    listing.sibling = scratch.indices(s.simplicial)
    for j in range(s.n - 1, -1, -1):  # parents first
        if found.front_of[j] >= 0:
            continue
        end[moved[j]] -= 1
        column = moved[j] = end[moved[j]]
        s.simplicial_start[column + 1], front_of[column] = tree.below[j], -1
        if tree.parent[j] >= 0:
            p = moved[tree.parent[j]]
            front_of[column] = front_of[p]
            if p < s.simplicial and tree.below[j] > 1:  # it passes rows on to a simplicial parent
                listing.sibling[column], listing.first_child[p] = listing.first_child[p], column
    for j in range(s.simplicial):
        listing.longest = max(listing.longest, s.simplicial_start[j + 1])
        s.simplicial_start[j + 1] += s.simplicial_start[j]
    return 0


cdef inline off entry_room(Listing* listing) noexcept nogil:
    return 2 * listing.longest + 2  # a list is written one past its end


cdef int start_listing(SparsePlan s, Listing* listing, int threads, Pool scratch) except -1 nogil:
    cdef off entries = s.simplicial_start[s.simplicial]
    cdef off rows = <off>threads * s.n if s.simplicial else 0
    s.simplicial_rows, s.entry_source = s.pool.indices(entries), s.pool.indices(entries)
    s.pivot_source, s.target_start = s.pool.indices(s.simplicial), s.pool.offsets(s.group_count + 1)
    listing.first_supernodal_row = scratch.indices(s.simplicial)
    listing.places = <idx*>memset(scratch.indices(rows), -1, rows * sizeof(idx))
    listing.entries = <Entry*>scratch.take(threads * entry_room(listing), sizeof(Entry))
    return 0


cdef inline void insert_all(idx* rows, idx count, idx gap) noexcept nogil:
    """Sort the rows that lie gap apart."""
    cdef idx t, at, row
    for t in range(gap, count):
        row, at = rows[t], t
        while at >= gap and rows[at - gap] > row:
            rows[at] = rows[at - gap]
            at -= gap
        rows[at] = row


cdef inline void sort_rows(idx* rows, idx count) noexcept nogil:
    """Shell's method."""
    cdef idx gap = count
    if count > FEW_TO_SORT:
        while gap > 4:
            gap = gap // 9 * 4 + gap % 9 // 2 | 1  # odd gaps in the ratio 9 : 4 (Tokuda)
            insert_all(rows, count, gap)
    insert_all(rows, count, 1)


cdef inline bint is_listed(idx row, idx first, idx end, const idx* places) noexcept nogil:
    return <uint32_t>(places[row] - first) < <uint32_t>(end - first)


cdef inline void sort_column(idx* rows, idx first, idx end, const idx* places) noexcept nogil:
    """Sort rows[first:end]. A long column's rows mostly lie close together, below its last one.
    Those are read off places, with no comparison, and only the others are sorted."""
    cdef idx t, row, last = 0, below, unsorted = first
    cdef bint is_sorted = True
    if end - first <= FEW_TO_INSERT:
        sort_rows(rows + first, end - first)
        return
    for t in range(first + 1, end):
        is_sorted &= rows[t - 1] < rows[t]
    if is_sorted:
        return
    for t in range(first, end):
        last = max(last, rows[t])
    below = <idx>max(last - SCANNED_PER_ROW * <off>(end - first), -1)
    for t in range(first, end):
        rows[unsorted] = rows[t]
        unsorted += rows[t] <= below
    t = unsorted
    for row in range(below + 1, last + 1):
        rows[t] = row
        t += is_listed(row, first, end, places)
    sort_rows(rows + first, unsorted - first)


cdef inline idx gather_entries(Pattern K, idx row, idx column, const idx* position,
                               Entry* entries) noexcept nogil:
    """K's entries below the diagonal in a column of L, which is that row of K. Return how many."""
    cdef const idx* rows = column_rows(K, row)
    cdef idx t, count = 0, first = K.start[row]
    for t in range(column_length(K, row)):
        entries[count] = Entry(position[rows[t]], first + t)
        count += entries[count].row > column
    return count


cdef inline idx note_row(idx row, idx first, idx end, idx* rows, idx* places) noexcept nogil:
    """Append it to rows[first:end], unless it is there. Return the new end."""
    if is_listed(row, first, end, places):
        return end
    rows[end], places[row] = row, end
    return end + 1


cdef inline void unite_rows(SparsePlan s, Listing* listing, idx opening, idx j,
                            const Entry* entries, idx count, idx* places) noexcept nogil:
    """The rows of column j are those of K's entries and of the children's columns. The columns
    from opening to j, one or a pair, count as one."""
    cdef idx* rows = s.simplicial_rows
    cdef idx t, column, child, first = <idx>s.simplicial_start[j], end = first
    cdef off a
    for t in range(count):
        if entries[t].row > j:
            end = note_row(entries[t].row, first, end, rows, places)
    for column in range(opening, j + 1):
        child = listing.first_child[column]
        while child >= 0 and end < s.simplicial_start[j + 1]:  # until the column is full
            if child < opening:
                for a in range(s.simplicial_start[child] + 1, s.simplicial_start[child + 1]):
                    if rows[a] > j:
                        end = note_row(rows[a], first, end, rows, places)
            child = listing.sibling[child]
    sort_column(rows, first, end, places)


cdef inline void place_entries(SparsePlan s, idx j, const Entry* entries, idx count, idx zero,
                               idx* places) noexcept nogil:
    """Note where K holds each entry of column j. Fill comes from the offset of its zero."""
    cdef idx t
    for t in range(<idx>s.simplicial_start[j], <idx>s.simplicial_start[j + 1]):
        places[s.simplicial_rows[t]], s.entry_source[t] = t, zero
    for t in range(count):
        s.entry_source[places[entries[t].row]] = entries[t].source


cdef inline void insert_entries(const Entry* entries, idx count, idx* rows,
                                idx* sources) noexcept nogil:
    """A short column without fill is just K's entries, sorted."""
    cdef idx t, at
    cdef Entry entry
    for t in range(count):
        entry, at = entries[t], t
        while at and rows[at - 1] > entry.row:
            rows[at], sources[at] = rows[at - 1], sources[at - 1]
            at -= 1
        rows[at], sources[at] = entry.row, entry.source


cdef void list_group(Pattern K, SparsePlan s, Listing* listing, idx group,
                     int thread) noexcept nogil:
    """List the rows of its columns, and count its targets into target_start[group + 1]."""
    cdef const off* start = s.simplicial_start
    cdef idx* rows = s.simplicial_rows
    cdef idx* places = listing.places + <off>thread * s.n
    cdef Entry* entries = listing.entries + thread * entry_room(listing)
    cdef idx j, count, before = 0  # entries of a pair's first column
    cdef off a, end, targets = 0
    cdef bint is_large = s.group_count > 1  # or else K is in cache
    for j in range(s.group_start[group], s.group_start[group + 1]):
        if is_large:
            fetch_ahead(K, s.order, j)
        s.pivot_source[j], listing.first_supernodal_row[j] = K.diagonal[s.order[j]], -1
        count = gather_entries(K, s.order[j], j, listing.position, entries + before)
        if opens_pair(s, j):
            before = count
            continue
        a, end = start[j], start[j + 1]
        if closes_pair(s, j):
            unite_rows(s, listing, j - 1, j, entries, before + count, places)
            rows[start[j - 1]] = j
            memcpy(rows + start[j - 1] + 1, rows + a, (end - a) * sizeof(idx))
            place_entries(s, j - 1, entries, before, K.nnz, places)
            place_entries(s, j, entries + before, count, K.nnz, places)
            before = 0
        elif count == end - a and count <= FEW_TO_INSERT:
            insert_entries(entries, count, rows + a, s.entry_source + a)
        else:
            unite_rows(s, listing, j, j, entries, count, places)
            place_entries(s, j, entries, count, K.nnz, places)
        while a < end and rows[a] < s.simplicial:
            a += 1
            targets += end - a  # one for each later entry of the column
        if a < end:
            listing.first_supernodal_row[j] = rows[a]
    s.target_start[group + 1] = targets


cdef int make_room_for_targets(SparsePlan s) except -1 nogil:
    cdef idx group
    s.target_start[0] = 0
    for group in range(s.group_count):
        s.target_start[group + 1] += s.target_start[group]
    s.targets = s.pool.indices(s.target_start[s.group_count])
    return 0


cdef void map_updates(SparsePlan s, idx group) noexcept nogil:
    """Entries a < b of a simplicial column update entry (rows[b], rows[a]) if rows[a] is simplicial
    too."""
    cdef const off* start = s.simplicial_start
    cdef const idx* rows = s.simplicial_rows
    cdef idx* target = s.targets + s.target_start[group]
    cdef off a, b, at, end
    cdef idx j
    for j in range(s.group_start[group], s.group_start[group + 1]):
        if opens_pair(s, j):
            continue
        for a in range(start[j], start[j + 1] - 1):
            if rows[a] >= s.simplicial:
                break
            # Column rows[a] holds all of j's later rows.
            at, end = start[rows[a]], start[rows[a] + 1]
            for b in range(a + 1, start[j + 1]):
                if end - at > LONGEST_SCAN:
                    at += first_at_least(rows + at, <idx>(end - at), rows[b])
                while rows[at] != rows[b]:
                    at += 1
                target[0] = <idx>at
                target += 1
                at += 1


cdef int list_elements(SparsePlan s, Listing* listing, const idx* front_of) except -1 nogil:
    """The rows of a simplicial column that are not simplicial all lie in one front, for which the
    column is an *element*."""
    cdef idx j, f, elements = 0
    cdef Layout* front
    for j in range(s.simplicial):
        if listing.first_supernodal_row[j] >= 0:
            s.fronts[front_of[listing.first_supernodal_row[j]]].element_count += 1
    for f in range(s.front_count):
        s.fronts[f].first_element = elements
        elements += s.fronts[f].element_count
        s.fronts[f].element_count = 0
    s.elements = s.pool.indices(elements)
    for j in range(s.simplicial):
        if listing.first_supernodal_row[j] >= 0:
            front = &s.fronts[front_of[listing.first_supernodal_row[j]]]
            s.elements[front.first_element + front.element_count] = j
            front.element_count += 1
    return 0
