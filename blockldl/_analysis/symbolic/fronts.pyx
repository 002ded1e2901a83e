"""From an elimination tree to a plan: number the columns, and list the rows of each front."""

from blockldl._analysis.symbolic.plan cimport Layout
from blockldl._analysis.symbolic.supernodes cimport Supernodes, find_supernodes
from blockldl._analysis.symbolic.simplicial cimport (
    Listing, list_elements, list_group, make_room_for_targets, map_updates,
    number_simplicial_columns,
    start_listing,
)
from blockldl._matrix.storage cimport column_length, column_rows, fetch_ahead
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport idx, off

cdef enum:
    SHORTEST_RUN = 16  # entries from which a run repays a call of the kernel (benchmark: peak)


# A front, while its rows are listed.
cdef struct Node:
    idx parent
    idx latest_row


cdef struct Planning:
    void* pattern
    void* plan
    void* team
    idx* position  # of K's rows in the final order
    idx* front_of  # by column; of a simplicial one, the nearest above it
    Node* fronts
    idx* earlier  # room for one column of K
    Listing simplicial


cdef int lay_out_fronts(SparsePlan s, Supernodes* found) except -1 nogil:
    """Give each front room for its rows, and link it to its children. No row is listed yet."""
    cdef idx f, first = s.simplicial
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


cdef int renumber(SparsePlan s, Tree tree, Supernodes* found, Planning* job,
                  Pool scratch) except -1 nogil:
    """Simplicial columns come first; then each front's columns are adjacent."""
    cdef idx* moved = scratch.indices(s.n)
    cdef idx j, f
    cdef Layout* front
    job.position, job.front_of, job.earlier = scratch.indices(s.n), scratch.indices(s.n), moved
    job.fronts, s.order = <Node*>scratch.take(s.front_count, sizeof(Node)), s.pool.indices(s.n)
    for j in range(s.n):
        f = found.front_of[j]
        if f >= 0:
            front = &s.fronts[f]
            moved[j] = front.rows[front.height] = front.first + front.height
            front.height += 1
            job.front_of[moved[j]] = f
    number_simplicial_columns(s, tree, found, moved, job.front_of, &job.simplicial, scratch)
    for j in range(s.n):
        s.order[moved[j]], job.position[tree.order[j]] = tree.order[j], moved[j]
    if tree.paired:
        s.paired = <char*>s.pool.take(s.n, 1)
        for j in range(s.n):
            s.paired[moved[j]] = tree.paired[j]
    for f in range(s.front_count):
        job.fronts[f] = Node(found.parent[f], -1)
    job.simplicial.position = job.position
    return 0


cdef int make_room_for_supernodal_entries(Pattern K, SparsePlan s) except -1 nogil:
    """For K's lower triangle in the columns that are in fronts."""
    cdef off j, room = 0
    for j in range(s.simplicial, s.n):
        room += min(column_length(K, s.order[j]), s.n - j)
    room = min(room, (<off>K.nnz + s.n) // 2) + 1  # list_supernodal_rows writes one too many
    s.supernodal_start = s.pool.indices(s.n - s.simplicial + 1)
    s.supernodal_rows, s.supernodal_source = s.pool.indices(room), s.pool.indices(room)
    return 0


cdef inline bint is_run(const idx* rows, const idx* source, idx count) noexcept nogil:
    """Whether these entries are consecutive both in K and in L."""
    cdef idx t, differs = 0
    if count < SHORTEST_RUN or source[count - 1] - source[0] != count - 1:
        return False
    for t in range(count):
        differs |= rows[t] ^ (rows[0] + t)
    return not differs


cdef void list_supernodal_rows(Pattern K, SparsePlan s, Planning* job, int thread) noexcept nogil:
    """A supernodal row's entries from the diagonal on are its column's. From the others it is
    appended to the fronts of its row subtree."""
    cdef idx i, j, t, f, row, offset, first, before, count = 0
    cdef const idx* position = job.position
    cdef const idx* rows
    cdef idx* earlier = job.earlier
    cdef idx* supernodal_rows = s.supernodal_rows
    cdef idx* source = s.supernodal_source
    cdef Node* fronts = job.fronts
    for i in range(s.simplicial, s.n):
        fetch_ahead(K, s.order, i)
        row, first, before = s.order[i], count, 0
        rows, offset = column_rows(K, row), K.start[row]
        for t in range(column_length(K, row)):
            j = position[rows[t]]
            # Write the entry to both lists, and count it in one: a branch would be mispredicted.
            supernodal_rows[count], source[count], earlier[before] = j, offset + t, j
            count += j >= i
            before += j < i
        if is_run(supernodal_rows + first, source + first, count - first):
            supernodal_rows[first + 1], count = first - count, first + 2
        s.supernodal_start[i - s.simplicial], fronts[job.front_of[i]].latest_row = first, i
        for t in range(before):
            f = job.front_of[earlier[t]]
            while fronts[f].latest_row != i:  # up the tree, until a front has row i already
                s.fronts[f].rows[s.fronts[f].height], fronts[f].latest_row = i, i
                s.fronts[f].height += 1
                f = fronts[f].parent
        # Supernodal rows are long, so more often than usual.
        if i & 0x3FFF == 0x3FFF and (<Team>job.team).interrupted(thread):
            return
    s.supernodal_start[s.n - s.simplicial] = count


cdef void list_rows(void* context, idx index, int thread) noexcept nogil:
    """The fronts are the first task, and each group of simplicial columns another."""
    cdef Planning* job = <Planning*>context
    if index == 0:
        list_supernodal_rows(<Pattern>job.pattern, <SparsePlan>job.plan, job, thread)
    else:
        list_group(<Pattern>job.pattern, <SparsePlan>job.plan, &job.simplicial, index - 1, thread)


cdef void map_group(void* context, idx group, int thread) noexcept nogil:
    map_updates(<SparsePlan>context, group)


cdef SparsePlan plan_fronts(Pattern K, Tree tree, bint allow_simplicial, Team team):
    """Simplicial columns cannot pivot, so only a fixed pivot order may have them."""
    cdef SparsePlan s = SparsePlan.__new__(SparsePlan)
    cdef Pool scratch = Pool.__new__(Pool)
    cdef Supernodes found
    cdef Planning job
    cdef off f, width
    s.pool, s.n, s.flops = Pool.__new__(Pool), K.n, tree.flops
    job.pattern, job.plan, job.team = <void*>K, <void*>s, <void*>team
    with nogil:
        find_supernodes(tree, allow_simplicial, &found, scratch, team)
        between_passes(team)
        s.simplicial, s.front_count = found.simplicial, found.count
        lay_out_fronts(s, &found)
        between_passes(team)
        renumber(s, tree, &found, &job, scratch)
        between_passes(team)
        make_room_for_supernodal_entries(K, s)
        start_listing(s, &job.simplicial, min(team.size, s.group_count + 1), scratch)
        team.run(list_rows, &job, s.group_count + 1)
        team.check()
        make_room_for_targets(s)
        team.run(map_group, <void*>s, s.group_count)
        team.check()
        list_elements(s, &job.simplicial, job.front_of)
    s.entries = s.simplicial + s.simplicial_start[s.simplicial]
    for f in range(s.front_count):
        width = s.fronts[f].width
        s.entries += width * s.fronts[f].height - width * (width - 1) // 2  # a trapezoid
    return s
