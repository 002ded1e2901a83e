"""Nested dissection: order two halves, then the separator between them.

Small parts go to minimum degree together with their boundary, which stays uneliminated
(Pellegrini, Roman and Amestoy). A part's order depends on nothing but the part, so the result is
the same on any number of threads.
"""

cimport cython
from libc.stdlib cimport qsort

from blockldl._analysis.ordering.amd cimport minimum_degree
from blockldl._analysis.ordering.graph cimport expand, merge_indistinguishable, strip_light
from blockldl._analysis.ordering.quotient cimport Fill, Waits
from blockldl._analysis.ordering.separator cimport SEPARATOR, bisect
from blockldl._runtime.memory cimport give_back, pop_to, push_indices
from blockldl._runtime.types cimport off

cdef enum:
    # Nodes of a leaf, as a share of the graph and at least. Further levels gain about 1% of L
    # each, and cost as much as the first (benchmark: huge).
    LEAVES = 160
    SMALLEST_LEAF = 300
    LARGEST_LEAF = 1500
    MAX_DEPTH = 64  # only heavy nodes can unbalance the halves that much
    PARTS_PER_THREAD = 8  # so that the last part to finish is a small one (benchmark: threads)


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    return (<Part*>b).graph.n - (<Part*>a).graph.n


cdef int extract(Part* part, const char* side, char wanted, const idx* number, Part* half,
                 Store* store) except -1 nogil:
    """The subgraph on one side. half.graph.n is set, and number gives each node's place in it."""
    cdef WeightedGraph* graph = &part.graph
    cdef idx i, t, used = 0, n = half.graph.n
    for i in range(graph.n):
        used += (graph.start[i + 1] - graph.start[i]) * (side[i] == wanted)
    half.labels = push_indices(store, n)
    half.graph = WeightedGraph(n, push_indices(store, n + 1), push_indices(store, used + 1),
                               push_indices(store, n), NULL)
    cdef idx* rows = half.graph.rows
    used = 0
    for i in range(graph.n):
        if side[i] == wanted:
            half.graph.start[number[i]], half.graph.weights[number[i]] = used, graph.weights[i]
            half.labels[number[i]] = part.labels[i]
            for t in range(graph.start[i], graph.start[i + 1]):
                rows[used] = number[graph.rows[t]]
                used += side[graph.rows[t]] == wanted  # edges into the separator are dropped
    half.graph.start[n] = used
    return 0


@cython.final
@cython.no_gc
cdef class Dissection(Job):
    def __dealloc__(self):
        cdef int t
        for t in range(self.threads):
            give_back(&self.workspaces[t].parts)
            give_back(&self.workspaces[t].scratch)
        if self.pool is not None:
            self.pool.give_back()

    cdef bint split(self, Part* part, Part* halves, Workspace* workspace) except -1 nogil:
        """Place the separator. False if the part is a leaf, or has no useful separator."""
        cdef idx i, n = part.graph.n
        cdef idx count[3]
        if n <= self.leaf_size or part.depth == MAX_DEPTH:
            return False
        cdef idx* number = push_indices(&workspace.scratch, n)
        cdef char* side = <char*>push_indices(&workspace.scratch, n // 4 + 1)
        bisect(&part.graph, side, &self.cancelled, &workspace.scratch, self.team)
        count[0] = count[1] = count[SEPARATOR] = 0
        for i in range(n):
            number[i] = count[<int>side[i]]
            count[<int>side[i]] += 1
        if count[0] and count[1]:
            for i in range(n):
                if side[i] == SEPARATOR:  # it is ordered after both halves
                    self.order[part.first + count[0] + count[1] + number[i]] = part.labels[i]
            for i in range(2):
                halves[i].graph.n, halves[i].depth = count[i], part.depth + 1
                halves[i].first = part.first + i * count[0]
                extract(part, side, i, number, &halves[i], &workspace.parts)
        pop_to(&workspace.scratch, number)
        return count[0] and count[1]

    cdef int order_leaf(self, Part* part, Workspace* workspace, Pool pool) except -1 nogil:
        """The boundary's nodes follow the part's own, and list only their edges into the part."""
        cdef Graph* whole = &self.groups.graph
        cdef idx* local = workspace.local
        cdef idx i, j, t, n = part.graph.n, count = n, edges = 0, used = 0
        for i in range(n):
            local[part.labels[i]] = i
            edges += whole.start[part.labels[i] + 1] - whole.start[part.labels[i]]
        cdef idx outward = edges - part.graph.start[n]  # edges to the boundary
        cdef idx* labels = pool.indices(n + outward)
        cdef idx* start = pool.filled(n + outward + 2, 0)
        cdef idx* rows = pool.indices(<off>edges + outward)
        for i in range(n):
            labels[i], start[i] = part.labels[i], used
            for t in range(whole.start[labels[i]], whole.start[labels[i] + 1]):
                j = whole.rows[t]
                if local[j] < 0:  # a new node of the boundary
                    local[j], labels[count] = count, j
                    count += 1
                rows[used] = local[j]
                used += 1
                if local[j] >= n:
                    start[local[j] + 2] += 1  # the length of its list
        start[n] = start[n + 1] = edges
        for i in range(n, count):
            start[i + 2] += start[i + 1]
        for i in range(n):
            for t in range(start[i], start[i + 1]):
                if rows[t] >= n:
                    rows[start[rows[t] + 1]] = i  # the mirror of an outward edge
                    start[rows[t] + 1] += 1
        cdef Graph leaf = Graph(count, start, start, rows, NULL, pool.indices(count))
        cdef idx* order = self.order + part.first
        cdef Fill fill
        for i in range(count):
            leaf.weights[i], local[labels[i]] = whole.weights[labels[i]], -1
        minimum_degree(&leaf, n, Waits(NULL, NULL, NULL), order, &fill, None, pool, self.team)
        for i in range(n):
            order[i] = labels[order[i]]
        pool.clear()
        return 0

    cdef int dissect(self, Part* part, Workspace* workspace, Pool pool) except -1 nogil:
        cdef Part halves[2]
        if self.cancelled:
            return 0
        if not self.split(part, halves, workspace):
            return 0 if self.cancelled else self.order_leaf(part, workspace, pool)
        self.dissect(&halves[0], workspace, pool)
        self.dissect(&halves[1], workspace, pool)
        pop_to(&workspace.parts, halves[0].labels)
        return 0

    cdef Workspace* workspace_of(self, int thread) except NULL:
        if not self.workspaces[thread].local:
            self.workspaces[thread].local = self.pool.filled(self.groups.graph.n, -1)
        return &self.workspaces[thread]

    cdef int work(self, idx index, int thread) except -1:
        cdef Pool pool = Pool.__new__(Pool)
        cdef Workspace* workspace = self.workspace_of(thread)
        with nogil:
            if not self.halves:
                self.dissect(&self.parts[index], workspace, pool)
            elif not self.split(&self.parts[index], &self.halves[2 * index], workspace):
                self.order_leaf(&self.parts[index], workspace, pool)
        return 0

    cdef int begin(self) except -1:
        """The first separator, which one thread finds. Another may cancel it meanwhile, and
        finish() must then not be called."""
        cdef Graph* whole = &self.groups.graph
        cdef Part top
        cdef idx i
        with nogil:
            merge_indistinguishable(&self.given, &self.groups, self.pool)
            self.team.poll()
            if not self.cancelled:
                strip_light(&self.groups, self.pool)
            if self.cancelled:
                return 0
            self.leaf_size = min(max(whole.n // LEAVES, SMALLEST_LEAF), LARGEST_LEAF)
            self.order, self.part_count = self.pool.indices(whole.n), 2
            self.parts = <Part*>self.pool.take(PARTS_PER_THREAD * self.threads, sizeof(Part))
            top = Part(WeightedGraph(whole.n, whole.start, whole.rows, whole.weights, NULL),
                       self.pool.indices(whole.n), 0, 0)
            for i in range(whole.n):
                top.labels[i] = i
            if not self.split(&top, self.parts, &self.workspaces[0]):
                self.parts[0], self.part_count = top, whole.n > 0
                self.parts[0].depth = MAX_DEPTH  # so that it is not split again
        return 0

    cdef int go_on_alone(self) except -1:
        """After begin(), until another thread is free to join. The largest part is split until
        finish() would have enough, and from then on the smallest is finished."""
        cdef Pool pool = Pool.__new__(Pool)
        cdef Workspace* workspace = self.workspace_of(0)
        cdef Part part
        cdef bint has_enough = False
        with nogil:
            while self.part_count and not self.is_joined:  # each turn splits or finishes a part
                qsort(self.parts, self.part_count, sizeof(Part), larger_first)
                has_enough |= self.part_count == PARTS_PER_THREAD * self.threads
                self.part_count -= 1
                if has_enough:
                    self.dissect(&self.parts[self.part_count], workspace, pool)
                    continue
                part, self.parts[0] = self.parts[0], self.parts[self.part_count]
                if self.split(&part, &self.parts[self.part_count], workspace):
                    self.part_count += 2
                elif not self.cancelled:
                    self.order_leaf(&part, workspace, pool)
        qsort(self.parts, self.part_count, sizeof(Part), larger_first)
        return 0

    cdef int finish(self, idx* order) except -1:
        """Split level by level until every thread has enough parts, then finish each alone."""
        cdef idx t, count
        while 0 < self.part_count < PARTS_PER_THREAD * self.threads and self.threads > 1:
            self.halves = <Part*>self.pool.cleared(2 * self.part_count, sizeof(Part))
            self.team.run_job(self, self.part_count)
            self.parts, count = self.halves, 0
            for t in range(2 * self.part_count):
                self.parts[count] = self.parts[t]
                count += self.parts[t].graph.n > 0  # a leaf has left no halves
            self.part_count = count
            qsort(self.parts, count, sizeof(Part), larger_first)
        self.halves = NULL
        self.team.run_job(self, self.part_count)
        expand(&self.groups, self.order, order)
        return 0


cdef Dissection new_dissection(Graph graph, Team team):
    cdef Dissection self = Dissection.__new__(Dissection)
    self.pool, self.team, self.given = Pool.__new__(Pool), team, graph
    self.workspaces = <Workspace*>self.pool.cleared(team.size, sizeof(Workspace))
    self.threads = team.size
    return self
