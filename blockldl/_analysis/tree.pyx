"""The elimination tree of an ordering, and the column counts of L.

Row i of L is the *row subtree*: the paths from the entries of K's row i up to i.
"""

cimport cython

from blockldl._matrix.storage cimport column_length, column_rows
from blockldl._runtime.types cimport off

cdef enum:
    LOW_FILL = 4  # entries of L for one of K


cdef bint walk_row_subtrees(Pattern K, Tree tree, idx* seen) noexcept nogil:
    """One step for each entry of L: the quickest way while fill is low. False if it is not."""
    cdef idx* parent = tree.parent
    cdef idx* below = tree.below
    cdef const idx* position = tree.position
    cdef const idx* rows
    cdef idx i, j, t
    cdef off budget = LOW_FILL * <off>K.nnz
    for i in range(K.n):
        parent[i], below[i], seen[i] = -1, 0, i
        rows = column_rows(K, tree.order[i])
        for t in range(column_length(K, tree.order[i])):
            j = min(position[rows[t]], i)
            while seen[j] != i:
                seen[j] = i
                below[j] += 1
                budget -= 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if budget < 0:
            return False
    return True


cdef int find_parents(Pattern K, Tree tree, idx* shortcut, Team team) except -1 nogil:
    cdef const idx* rows
    cdef idx i, j, t, above
    for i in range(K.n):
        tree.parent[i] = shortcut[i] = -1
        rows = column_rows(K, tree.order[i])
        for t in range(column_length(K, tree.order[i])):
            j = tree.position[rows[t]]
            while 0 <= j < i:
                above, shortcut[j] = shortcut[j], i
                if above < 0:
                    tree.parent[j] = i
                j = above
        if i & 0xFFFF == 0xFFFF:
            team.poll()
    return 0


cdef int postorder(idx n, const idx* parent, idx* visits, Pool scratch) except -1 nogil:
    """List the nodes, each subtree in one run. Parents must be numbered after their children."""
    cdef idx* end = scratch.filled(n, 1)  # first a subtree's size, then where its next child ends
    cdef idx j, size, roots_end = n
    for j in range(n):
        if parent[j] >= 0:
            end[parent[j]] += end[j]
    for j in range(n - 1, -1, -1):
        size = end[j]
        if parent[j] < 0:
            end[j] = roots_end - 1
            roots_end -= size
        else:
            end[j] = end[parent[j]] - 1
            end[parent[j]] -= size
        visits[end[j]] = j
    return 0


cdef int count_by_weights(Pattern K, Tree tree, Pool scratch, Team team) except -1 nogil:
    """Count in nearly O(nnz(K)) time (Gilbert, Ng and Peyton).

    A row subtree's indicator is the subtree sum of weights: +1 at each of its entries, -1 where
    the paths of two entries that are consecutive in postorder meet, and -1 at its own root.
    """
    cdef idx* visits = scratch.indices(K.n)
    cdef idx* latest = scratch.filled(K.n, -1)
    cdef idx* merged = scratch.indices(K.n)
    cdef idx* weight = tree.below
    cdef const idx* rows
    cdef idx i, j, t, visit, meet
    postorder(K.n, tree.parent, visits, scratch)
    for j in range(K.n):
        merged[j], weight[j] = j, 0
    for visit in range(K.n):
        j = visits[visit]
        rows = column_rows(K, tree.order[j])
        for t in range(column_length(K, tree.order[j])):
            i = tree.position[rows[t]]
            if i <= j:
                continue
            meet, latest[i] = latest[i], j
            if meet < 0:
                meet = i
            while merged[meet] != meet:
                merged[meet] = merged[merged[meet]]
                meet = merged[meet]
            weight[j] += 1
            weight[meet] -= 1
        if tree.parent[j] >= 0:
            merged[j] = tree.parent[j]
            weight[tree.parent[j]] += weight[j]
        if visit & 0xFFFF == 0xFFFF:
            team.poll()
    return 0


@cython.final
@cython.no_gc
cdef class Tree:
    cdef int grow(self, Pattern K, double expected, Team team) except -1:
        """Compute everything else from order. expected is a guess at the entries of L, or 0."""
        cdef Pool scratch = Pool.__new__(Pool)
        cdef idx* marks = scratch.indices(self.n)
        cdef double flops = 0, entries = 0, height
        cdef idx j
        with nogil:
            for j in range(self.n):
                self.position[self.order[j]] = j
            if expected > LOW_FILL * <double>K.nnz or not walk_row_subtrees(K, self, marks):
                find_parents(K, self, marks, team)
                count_by_weights(K, self, scratch, team)
            for j in range(self.n):
                height = self.below[j] + 1
                entries += height
                flops += height * height
        self.flops, self.entries = flops, entries
        return 0


cdef Tree new_tree(idx n):
    cdef Tree tree = Tree.__new__(Tree)
    tree.pool, tree.n = Pool.__new__(Pool), n
    tree.order, tree.position = tree.pool.indices(n), tree.pool.indices(n)
    tree.parent, tree.below = tree.pool.indices(n), tree.pool.indices(n)
    return tree
