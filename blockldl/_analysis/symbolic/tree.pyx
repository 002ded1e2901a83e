"""The elimination tree of an ordering, and the column counts of L.

Row i of L is the *row subtree*: the paths from the entries of K's row i up to i.

Minimum degree finds most of this on its way. It may hang a column under an earlier one than its
first row, if that has all its rows too. Such an *assembly tree* serves as well.
"""

cimport cython

from blockldl._matrix.storage cimport column_length, column_rows, fetch_ahead
from blockldl._runtime.team cimport between_passes, poll_now_and_then
from blockldl._runtime.types cimport off

cdef enum:
    # Entries of L for one of K, up to which walking them all is faster (benchmark: sqd).
    LOW_FILL = 4


cdef bint walk_row_subtrees(Pattern K, Tree tree, const idx* position, idx* seen,
                            Team team) except -1 nogil:
    """One step for each entry of L: the quickest way while fill is low. False if it is not."""
    cdef idx* parent = tree.parent
    cdef idx* below = tree.below
    cdef const idx* rows
    cdef idx i, j, t
    cdef off budget = LOW_FILL * <off>K.nnz
    for j in range(tree.sketched):
        parent[j], seen[j] = position[parent[j]] if parent[j] >= 0 else -1, j
    for i in range(tree.sketched, K.n):
        fetch_ahead(K, tree.order, i)
        parent[i], below[i], seen[i] = -1, 0, i
        rows = column_rows(K, tree.order[i])
        for t in range(column_length(K, tree.order[i])):
            j = min(position[rows[t]], i)  # an entry right of the diagonal stops at once
            while seen[j] != i:  # up the tree, until the path meets one of this row
                seen[j] = i
                below[j] += 1  # L[i, j] is nonzero
                budget -= 1
                if parent[j] < 0:  # the first such row is the parent
                    parent[j] = i
                j = parent[j]
        if budget < 0:
            return False
        poll_now_and_then(team, i)
    return True


cdef int find_parents(Pattern K, Tree tree, const idx* position, idx* shortcut, idx* earlier,
                      Team team) except -1 nogil:
    """The tree alone, in nearly O(nnz(K)) time (Liu). shortcut leads to a node's present root."""
    cdef idx* parent = tree.parent
    cdef const idx* rows
    cdef idx i, j, t, above, count
    for i in range(K.n):
        fetch_ahead(K, tree.order, i)
        rows, count = column_rows(K, tree.order[i]), 0
        parent[i], shortcut[i] = -1, i
        for t in range(column_length(K, tree.order[i])):
            j = position[rows[t]]
            earlier[count] = j
            count += j < i  # keep the entries left of the diagonal
        for t in range(count):
            j = earlier[t]
            while j != i:
                above, shortcut[j] = shortcut[j], i  # path compression
                if above == j:  # a root so far
                    parent[j] = above = i
                j = above
        poll_now_and_then(team, i)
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
            end[j] = roots_end - 1  # a node is the last of its subtree's run
            roots_end -= size
        else:
            end[j] = end[parent[j]] - 1
            end[parent[j]] -= size
        visits[end[j]] = j
    return 0


cdef int count_by_weights(Pattern K, Tree tree, idx* visit_of, idx* latest, idx* meets,
                          Pool scratch, Team team) except -1 nogil:
    """Count in nearly O(nnz(K)) time (Gilbert, Ng and Peyton).

    A row subtree's indicator is the subtree sum of weights: +1 at each of its leaves, -1 where
    the paths of two leaves that are consecutive in postorder meet, and -1 at its own root.
    Nodes go by their place in the postorder here.
    """
    cdef idx* visits = scratch.indices(K.n)
    cdef idx* order = scratch.indices(K.n)
    cdef idx* merged = scratch.indices(K.n)
    cdef idx* first = scratch.indices(K.n)  # of a node's subtree
    cdef idx* weight = scratch.filled(K.n, 0)
    cdef const idx* rows
    cdef idx i, j, t, meet, count, lowest
    postorder(K.n, tree.parent, visits, scratch)
    between_passes(team)
    for j in range(K.n):
        order[j] = tree.order[visits[j]]
        visit_of[order[j]], merged[j], first[j], latest[j] = j, j, j, -1
    for j in range(K.n):
        fetch_ahead(K, order, j)
        rows, count, lowest = column_rows(K, order[j]), 0, first[j]
        for t in range(column_length(K, order[j])):
            i = visit_of[rows[t]]
            meet, latest[i] = latest[i], j  # the last column with an entry in row i
            meets[count] = meet if meet >= 0 else i
            count += (i > j) & (meet < lowest)  # else a descendant has the entry too
        weight[j] += count  # j is a leaf of that many row subtrees
        for t in range(count):
            meet = meets[t]
            while merged[meet] != meet:  # the least common ancestor of the two leaves
                merged[meet] = merged[merged[meet]]
                meet = merged[meet]
            weight[meet] -= 1
        tree.below[visits[j]], i = weight[j], tree.parent[visits[j]]
        if i >= 0:
            i = visit_of[tree.order[i]]
            merged[j] = i  # j's subtree is finished
            weight[i] += weight[j]
            first[i] = min(first[i], lowest)
        poll_now_and_then(team, j)
    return 0


@cython.final
@cython.no_gc
cdef class Tree:
    cdef int grow(self, Pattern K, double expected, Team team) except -1:
        """Compute everything else from order. expected is a guess at the entries of L, or 0."""
        cdef Pool scratch = Pool.__new__(Pool)
        cdef idx* position = scratch.indices(self.n)
        cdef idx* marks = scratch.indices(self.n)
        cdef idx* column
        cdef double flops = 0, entries = 0, height
        cdef idx j
        with nogil:
            for j in range(self.n):
                position[self.order[j]] = j
            if ((expected > LOW_FILL * <double>K.nnz and not self.sketched)
                    or not walk_row_subtrees(K, self, position, marks, team)):
                column = scratch.indices(self.n)
                find_parents(K, self, position, marks, column, team)
                count_by_weights(K, self, position, marks, column, scratch, team)
            for j in range(self.n):
                height = self.below[j] + 1
                entries += height
                flops += height * height  # a multiplication and an addition for half of a square
        self.flops, self.entries = flops, entries
        return 0


cdef Tree new_tree(idx n):
    cdef Tree tree = Tree.__new__(Tree)
    tree.pool, tree.n = Pool.__new__(Pool), n
    tree.order = tree.pool.indices(n)
    tree.parent, tree.below = tree.pool.indices(n), tree.pool.indices(n)
    return tree
