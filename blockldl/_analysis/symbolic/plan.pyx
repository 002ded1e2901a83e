"""The plan of the sparse route: the pattern of L, and maps that spare all searching."""

cimport cython

from blockldl._analysis.symbolic.supernodes cimport Supernodes, find_supernodes
from blockldl._matrix.storage cimport column_length, column_rows, fetch_ahead, first_at_least
from blockldl._runtime.team cimport Job, between_passes, poll_now_and_then

cdef enum:
    SHORTEST_RUN = 16  # entries from which a run repays a call of the kernel (benchmark: peak)


# A thin column or a front, while its rows are listed.
cdef struct Node:
    idx parent  # a column, or a front
    idx latest_row
    idx cursor  # of a thin column


cdef struct Nodes:
    idx* position  # of K's rows in the final order
    idx* front_of  # by column; of a thin one, the nearest above it
    Node* thin
    Node* fronts
    idx* earlier  # room for one column of K


@cython.final
@cython.no_gc
cdef class SparsePlan:
    pass


cdef int lay_out_fronts(SparsePlan s, Supernodes* found) except -1 nogil:
    """Give each front room for its rows, and link it to its children. No row is listed yet."""
    cdef idx f, first = s.thin
    cdef off entries = 0
    cdef idx* rows
    s.fronts = <Layout*>s.pool.take(s.front_count, sizeof(Layout))
    for f in range(s.front_count):
        entries += found.width[f] + found.below[f]
    rows = s.pool.indices(entries)
    for f in range(s.front_count):
        s.fronts[f] = Layout(rows, first, found.width[f], 0, found.parent[f], -1, -1, 0, 0)
        first += found.width[f]
        rows += found.width[f] + found.below[f]
    for f in range(s.front_count - 1, -1, -1):
        if found.parent[f] >= 0:
            s.fronts[f].sibling = s.fronts[found.parent[f]].first_child
            s.fronts[found.parent[f]].first_child = f
    return 0


cdef int renumber(SparsePlan s, Tree tree, Supernodes* found, Nodes* nodes,
                  Pool scratch) except -1 nogil:
    """Thin columns keep their order; then each front's columns are adjacent."""
    cdef idx* moved = scratch.indices(s.n)
    cdef idx j, f, column, thin = 0
    cdef Layout* front
    nodes.position, nodes.front_of = scratch.indices(s.n), scratch.indices(s.n)
    nodes.thin = <Node*>scratch.take(s.thin + <off>s.front_count, sizeof(Node))
    nodes.fronts, nodes.earlier = nodes.thin + s.thin, moved
    s.order, s.thin_start = s.pool.indices(s.n), s.pool.offsets(s.thin + 1)
    s.thin_start[0] = 0
    for j in range(s.n):
        f = found.front_of[j]
        if f < 0:
            column, nodes.thin[thin] = thin, Node(tree.parent[j], -1, <idx>s.thin_start[thin])
            s.thin_start[thin + 1] = s.thin_start[thin] + tree.below[j]
            thin += 1
        else:
            front = &s.fronts[f]
            column = front.rows[front.height] = front.first + front.height
            front.height += 1
            nodes.front_of[column] = f
        moved[j], s.order[column], nodes.position[tree.order[j]] = column, tree.order[j], column
    for j in range(s.thin - 1, -1, -1):  # parents first, in the new numbering
        nodes.front_of[j] = -1
        if nodes.thin[j].parent >= 0:
            column = moved[nodes.thin[j].parent]
            nodes.thin[j].parent, nodes.front_of[j] = column, nodes.front_of[column]
    for f in range(s.front_count):
        nodes.fronts[f] = Node(found.parent[f], -1, 0)
    return 0


cdef int list_thin_rows(Pattern K, SparsePlan s, Nodes* nodes, Team team) except -1 nogil:
    """Append each row to the thin columns of its row subtree. Going by rows leaves them sorted."""
    cdef idx i, j, t, row, limit, zero = K.nnz
    cdef idx* thin_rows = s.pool.indices(s.thin_start[s.thin])
    cdef idx* source = s.pool.indices(s.thin_start[s.thin])
    cdef const idx* position = nodes.position
    cdef const idx* rows
    cdef Node* columns = nodes.thin
    cdef Node* node
    s.thin_rows, s.entry_source, s.pivot_source = thin_rows, source, s.pool.indices(s.thin)
    if not s.thin:
        return 0
    for j in range(s.thin):
        s.pivot_source[j] = K.diagonal[s.order[j]]
    for i in range(s.n):
        fetch_ahead(K, s.order, i)
        row, limit = s.order[i], min(i, s.thin)
        rows = column_rows(K, row)
        for t in range(column_length(K, row)):
            j = position[rows[t]]
            if j >= limit:
                continue
            node = &columns[j]
            while node.latest_row != i:  # up the tree, as fill entries
                thin_rows[node.cursor], source[node.cursor], node.latest_row = i, zero, i
                node.cursor += 1
                if node.parent >= limit:
                    break
                node = &columns[node.parent]
            source[columns[j].cursor - 1] = K.start[row] + t  # but L[i, j] itself comes from K
        poll_now_and_then(team, i)
    return 0


cdef int map_thin_updates(SparsePlan s, Nodes* nodes, Pool scratch) except -1 nogil:
    """Entries a < b of a thin column update entry (rows[b], rows[a]) if rows[a] is thin too.
    Its remaining rows all lie in one front, for which the column is an *element*."""
    cdef const off* start = s.thin_start
    cdef const idx* rows = s.thin_rows
    cdef idx* owner = scratch.indices(s.thin)
    cdef off a, b, at, end, count = 0
    cdef idx j, f, elements = 0
    cdef Layout* front
    for j in range(s.thin):
        a, end = start[j], start[j + 1]
        while a < end and rows[a] < s.thin:
            a += 1
            count += end - a  # one target for each later entry of the column
        owner[j] = nodes.front_of[rows[a]] if a < end else -1
        if a < end:
            s.fronts[owner[j]].element_count += 1
    s.targets, count = s.pool.indices(count), 0
    for f in range(s.front_count):
        s.fronts[f].first_element = elements
        elements += s.fronts[f].element_count
        s.fronts[f].element_count = 0
    s.elements = s.pool.indices(elements)
    for j in range(s.thin):
        for a in range(start[j], start[j + 1] - 1):
            if rows[a] >= s.thin:
                break
            # Column rows[a] holds all of j's later rows.
            at, end = start[rows[a]], start[rows[a] + 1]
            for b in range(a + 1, start[j + 1]):
                if end - at > 16:  # a scan of a tall column would be quadratic
                    at += first_at_least(rows + at, <idx>(end - at), rows[b])
                while rows[at] != rows[b]:
                    at += 1
                s.targets[count] = <idx>at
                count += 1
                at += 1
        if owner[j] >= 0:
            front = &s.fronts[owner[j]]
            s.elements[front.first_element + front.element_count] = j
            front.element_count += 1
    return 0


cdef int make_room_for_wide_entries(Pattern K, SparsePlan s) except -1 nogil:
    """For K's lower triangle in the columns that are in fronts."""
    cdef off j, room = 0
    for j in range(s.thin, s.n):
        room += min(column_length(K, s.order[j]), s.n - j)
    room = min(room, (<off>K.nnz + s.n) // 2) + 1  # list_wide_rows writes one too many
    s.wide_start = s.pool.indices(s.n - s.thin + 1)
    s.wide_rows, s.wide_source = s.pool.indices(room), s.pool.indices(room)
    return 0


cdef inline bint is_run(const idx* rows, const idx* source, idx count) noexcept nogil:
    """Whether these entries are consecutive both in K and in L."""
    cdef idx t, differs = 0
    if count < SHORTEST_RUN or source[count - 1] - source[0] != count - 1:
        return False
    for t in range(count):
        differs |= rows[t] ^ (rows[0] + t)
    return not differs


cdef int list_wide_rows(Pattern K, SparsePlan s, Nodes* nodes, Team team) except -1 nogil:
    """A wide row's entries from the diagonal on are its column's. From the others it is appended
    to the fronts of its row subtree."""
    cdef idx i, j, t, f, row, offset, first, before, count = 0
    cdef const idx* position = nodes.position
    cdef const idx* rows
    cdef idx* earlier = nodes.earlier
    cdef idx* wide_rows = s.wide_rows
    cdef idx* source = s.wide_source
    cdef Node* fronts = nodes.fronts
    for i in range(s.thin, s.n):
        fetch_ahead(K, s.order, i)
        row, first, before = s.order[i], count, 0
        rows, offset = column_rows(K, row), K.start[row]
        for t in range(column_length(K, row)):
            j = position[rows[t]]
            # Write the entry to both lists, and count it in one: a branch would be mispredicted.
            wide_rows[count], source[count], earlier[before] = j, offset + t, j
            count += j >= i
            before += j < i
        if is_run(wide_rows + first, source + first, count - first):
            wide_rows[first + 1], count = first - count, first + 2
        s.wide_start[i - s.thin], fronts[nodes.front_of[i]].latest_row = first, i
        for t in range(before):
            f = nodes.front_of[earlier[t]]
            while fronts[f].latest_row != i:  # up the tree, until a front has row i already
                s.fronts[f].rows[s.fronts[f].height], fronts[f].latest_row = i, i
                s.fronts[f].height += 1
                f = fronts[f].parent
        if i & 0x3FFF == 0x3FFF:  # wide rows are long, so more often than usual
            team.poll()
    s.wide_start[s.n - s.thin] = count
    return 0


@cython.final
@cython.no_gc
cdef class Passes(Job):
    """Two passes over K that do not depend on each other. Only the first allocates."""
    cdef Pattern pattern
    cdef SparsePlan plan
    cdef Nodes* nodes
    cdef Pool scratch
    cdef Team team

    cdef int work(self, idx index, int thread) except -1:
        with nogil:
            if index == 0:
                list_thin_rows(self.pattern, self.plan, self.nodes, self.team)
                between_passes(self.team)
                map_thin_updates(self.plan, self.nodes, self.scratch)
            else:
                list_wide_rows(self.pattern, self.plan, self.nodes, self.team)
        return 0


cdef SparsePlan plan_fronts(Pattern K, Tree tree, bint allow_thin, Team team):
    """Thin columns cannot pivot, so only a fixed pivot order may have them."""
    cdef SparsePlan s = SparsePlan.__new__(SparsePlan)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef Supernodes found
    cdef Nodes nodes
    cdef Passes passes = Passes.__new__(Passes)
    cdef off f, width
    s.pool, s.n, s.flops = Pool.__new__(Pool), K.n, tree.flops
    with nogil:
        find_supernodes(tree, allow_thin, &found, scratch, team)
        between_passes(team)
        s.thin, s.front_count = found.thin, found.count
        lay_out_fronts(s, &found)
        between_passes(team)
        renumber(s, tree, &found, &nodes, scratch)
        between_passes(team)
        make_room_for_wide_entries(K, s)
    passes.pattern, passes.plan, passes.nodes, passes.scratch = K, s, &nodes, scratch
    passes.team = team
    if team.engaged:
        team.run_job(passes, 2)
    else:
        passes.work(0, 0)
        passes.work(1, 0)
    s.entries = s.thin + s.thin_start[s.thin]
    for f in range(s.front_count):
        width = s.fronts[f].width
        s.entries += width * s.fronts[f].height - width * (width - 1) // 2  # a trapezoid
    return s
