"""Choose a fill-reducing order that leaves a pivot for every zero diagonal.

ordering is "auto", "amd", "dissection", "metis", "natural" or a validated int32 permutation.
"""

cimport cython
from libc.string cimport memcpy

from blockldl._analysis.ordering.amd cimport minimum_degree
from blockldl._analysis.ordering.deferral cimport defer_zero_diagonals
from blockldl._analysis.ordering.dissection cimport Dissection, new_dissection
from blockldl._analysis.ordering.graph cimport (
    Graph, Groups, contract, expand, graph_of, list_length, neighbours, weight_of,
)
from blockldl._analysis.ordering.quotient cimport Fill, Waits
from blockldl._analysis.ordering.waits cimport find_waits
from blockldl._analysis.symbolic.tree cimport new_tree
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Job
from blockldl._runtime.types cimport off

import numpy as np

from blockldl._analysis.ordering import metis
from blockldl._runtime.log import logger

cdef enum:
    # Entries of K from which two orders are sought side by side (benchmark: threads).
    WORTH_A_THREAD = 50000
    WORTH_SPECULATING = 150000  # ... also if the second, a dissection, may not be needed

# Costs are in flops of a large front.

cdef double ENTRY_COST = 150  # storing, auditing and solving with an entry of L (benchmark: large)
# For an entry of K. Dissection saves about half of a factorization that costs more
# (benchmark: large).
cdef double DISSECTION_COST = 2500
# ... and a millisecond or two, whatever the size (benchmark: maros).
cdef double DISSECTION_START = 2e7
# With this share of the flops in one dense front, the graph has no separators to find
# (benchmark: large).
cdef double ONE_CLIQUE = 0.8

# Constraints for each variable. With nearly as many, a subdomain's rows and the neighbours that
# serve them form a square system, which can be as ill-posed as marching an elliptic equation. The
# constrained order then comes first (benchmark: maros).
cdef double TIGHT = 0.85
# The entries that it may have over another order's: a failure of that one would cost a second
# factorization (benchmark: maros).
cdef double CONSTRAINED_FILL = 1.6
cdef double LITTLE_FILL = 1.25  # times K's entries; no other order could halve it (benchmark: nlp)
# Times DISSECTION_COST, before a good constrained order is challenged (benchmark: maros).
cdef double CONSTRAINED_PATIENCE = 10
cdef double DISSECTION_GAIN = 3  # in entries, at the most, over minimum degree (benchmark: large)
# Of the zero diagonals; if more find no pivot, the constrained order is tried too
# (benchmark: maros).
cdef double FEW_UNSERVED = 0.01
# Times the fill without zero diagonals. 2x2 pivots from a matching then fill far less, as where the
# states of a control problem have no curvature (benchmark: ipopt).
cdef double HOPELESS_FILL = 8

cdef Waits NO_WAITS = Waits(NULL, NULL, NULL)


cdef int order_by_metis(Graph* graph, idx* order) except -1:
    indptr, indices = np.zeros(graph.n + 1, np.int64), np.empty(graph.start[graph.n] + 1, np.int64)
    sizes = np.ones(graph.n, np.int64)
    cdef off* start = <off*>data_of(indptr)
    cdef off* adjacent = <off*>data_of(indices)
    cdef off* size = <off*>data_of(sizes)
    cdef idx i, t, count = 0
    for i in range(graph.n):
        for t in range(list_length(graph, i)):
            adjacent[count] = neighbours(graph, i)[t]
            count += adjacent[count] != i
        start[i + 1], size[i] = count, weight_of(graph, i)
    result = metis.order(indptr, indices[:count], sizes).astype(np.int32)
    memcpy(order, data_of(result), graph.n * sizeof(idx))
    return 0


cdef inline double cost_of(double flops, double entries) noexcept:
    return flops + ENTRY_COST * entries


@cython.final
@cython.no_gc
cdef class OrderSearch(Job):
    """Orders of one graph, which is K's own or has one node for each pair of rows."""
    cdef Pattern pattern
    cdef Zeros zeros  # to be deferred; None if they are paired or absent
    cdef Groups* pairs
    cdef Graph graph
    cdef Team team
    cdef Pool pool

    cdef idx* degree_order  # NULL until it is found
    cdef Fill fill  # that it predicts
    cdef Tree by_degree  # holds that order, unless it is yet to be deferred or expanded
    cdef Dissection dissection  # if not None, the second task; else that is the constrained order
    cdef Tree constrained
    cdef bint knows_constrained
    cdef Tree degree_tree  # complete, with its zero diagonals deferred; None until it is needed

    cdef Tree tree_of(self, const idx* order, double entries):
        """Of an order of the graph, with its zero diagonals deferred. entries is a guess."""
        cdef Tree tree = new_tree(self.pattern.n)
        cdef idx t, j = 0
        if self.pairs:
            expand(self.pairs, order, tree.order)
            tree.paired = <char*>tree.pool.cleared(tree.n, 1)
            for t in range(self.graph.n):
                tree.paired[j] = self.graph.weights[order[t]] == 2  # the node stands for two rows
                j += self.graph.weights[order[t]]
        else:
            memcpy(tree.order, order, tree.n * sizeof(idx))
        if self.zeros is not None:
            defer_zero_diagonals(self.pattern, self.zeros, tree, self.team)
        tree.grow(self.pattern, entries, self.team)
        return tree

    cdef void release(self, Pool scratch) noexcept nogil:
        """Inside a task, malloc would keep the pages for a helper thread that is about to end."""
        if self.team.busy:
            scratch.give_back()
        else:
            scratch.clear()

    cdef int find_minimum_degree(self) except -1:
        cdef Pool scratch = Pool.__new__(Pool)
        if self.degree_order:
            return 0
        if self.zeros is None and not self.pairs:
            self.by_degree = new_tree(self.graph.n)
            self.degree_order = self.by_degree.order
        else:
            self.degree_order = self.pool.indices(self.graph.n)
        with nogil:
            minimum_degree(&self.graph, self.graph.n, NO_WAITS, self.degree_order, &self.fill,
                           self.by_degree, scratch, self.team)
            self.release(scratch)
        return 0

    cdef int find_constrained(self) except -1:
        """Minimum degree, constrained as in waits.pyx. It stays None if some zero diagonal has no
        path to a nonzero one."""
        cdef Pool scratch = Pool.__new__(Pool)
        cdef Tree tree = new_tree(self.pattern.n)
        cdef Waits waits = NO_WAITS
        cdef Fill fill
        with nogil:
            if not find_waits(self.pattern, self.zeros, &waits, scratch):
                return 0
            minimum_degree(&self.graph, tree.n, waits, tree.order, &fill, tree, scratch, self.team)
            self.release(scratch)
        tree.grow(self.pattern, fill.entries, self.team)
        self.constrained = tree
        return 0

    cdef Tree tree_by_degree(self):
        if self.degree_tree is None and self.by_degree is None:
            self.degree_tree = self.tree_of(self.degree_order, self.fill.entries)
        elif self.degree_tree is None:
            self.by_degree.grow(self.pattern, self.fill.entries, self.team)
            self.degree_tree = self.by_degree
        return self.degree_tree

    cdef Tree dissected(self):
        cdef idx* order = self.pool.indices(self.graph.n)
        if self.dissection is None:
            self.team.engage(DISSECTION_COST * self.pattern.nnz)
            self.dissection = new_dissection(self.graph, self.team)
            self.dissection.begin()
        self.dissection.finish(order)
        self.dissection = None
        return self.tree_of(order, self.fill.entries)

    cdef bint repays_dissection(self, double patience) noexcept:
        if self.fill.widest ** 3 / 3 > ONE_CLIQUE * self.fill.flops:
            return False
        return (cost_of(self.fill.flops, self.fill.entries)
                > patience * DISSECTION_COST * self.graph.start[self.graph.n] + DISSECTION_START)

    cdef int work(self, idx index, int thread) except -1:
        """Task 0 is minimum degree, and task 1 a dissection's start or the constrained order."""
        if index == 0:
            self.find_minimum_degree()
            if self.dissection is not None:
                self.dissection.cancelled = not self.repays_dissection(1)
                self.dissection.is_joined = True
            elif not (self.knows_constrained or self.repays_dissection(1)):
                self.tree_by_degree()  # the constrained order is slow, so it is likely to lose
        elif self.dissection is None:
            self.find_constrained()
            self.knows_constrained = True
        elif not self.dissection.cancelled:
            self.dissection.begin()
            if not (self.dissection.is_joined or self.dissection.cancelled):
                self.dissection.go_on_alone()
        return 0

    cdef Tree best(self, str ordering):
        """With the zero diagonals deferred no further than they must be."""
        cdef Tree tree
        cdef idx* order
        if ordering == "metis":
            order = self.pool.indices(self.graph.n)
            order_by_metis(&self.graph, order)
            return self.tree_of(order, 0)
        if ordering == "dissection":
            return self.dissected()
        if ordering == "auto" and self.pattern.nnz >= WORTH_SPECULATING and not self.degree_order:
            self.dissection = new_dissection(self.graph, self.team)
            self.team.run_job(self, 2)
        else:
            self.find_minimum_degree()
        cdef double degree_cost = cost_of(self.fill.flops, self.fill.entries)
        if ordering == "auto" and self.repays_dissection(1):
            tree = self.dissected()
            logger.info("predicted flops: %.3g by minimum degree, %.3g by nested dissection",
                        self.fill.flops, tree.flops)
            if cost_of(tree.flops, tree.entries) < degree_cost:
                return tree
        self.dissection = None
        return self.tree_by_degree()

    cdef Tree constrained_or_best(self, str ordering):
        """None if the zero diagonals rule out 1x1 pivots."""
        cdef Tree deferred
        if self.pattern.nnz >= WORTH_A_THREAD and self.team.size > 1:
            self.team.run_job(self, 2)
        else:
            self.find_constrained()
        if self.constrained is None or self.constrained.entries <= LITTLE_FILL * self.pattern.nnz:
            return self.constrained
        self.find_minimum_degree()
        if (self.constrained.entries <= CONSTRAINED_FILL * self.fill.entries
                and not self.repays_dissection(CONSTRAINED_PATIENCE)):
            return self.constrained
        if (DISSECTION_GAIN * self.constrained.entries
                <= CONSTRAINED_FILL * self.tree_by_degree().entries):
            return self.constrained
        deferred = self.best(ordering)
        if self.constrained.entries <= CONSTRAINED_FILL * deferred.entries:
            return self.constrained
        return deferred


cdef OrderSearch new_search(Pattern K, Graph graph, Team team):
    cdef OrderSearch search = OrderSearch.__new__(OrderSearch)
    search.pattern, search.graph, search.team, search.pool = K, graph, team, Pool.__new__(Pool)
    if K.nnz >= WORTH_A_THREAD:
        team.engage(DISSECTION_COST * K.nnz)
    return search


cdef Tree order_for_fixed_pivots(Pattern K, Zeros zeros, object ordering, Team team):
    """None if the zero diagonals rule out 1x1 pivots. A user's own order is always returned."""
    cdef OrderSearch search = new_search(K, graph_of(K), team)
    cdef Tree tree
    if not isinstance(ordering, str):
        return search.tree_of(<idx*>data_of(ordering), 0)
    if ordering == "natural":
        natural = np.arange(K.n, dtype=np.int32)
        return search.tree_of(<idx*>data_of(natural), 0)
    if not zeros.count:
        return search.best(ordering)
    search.zeros = zeros
    cdef bint may_constrain = ordering == "auto" or ordering == "amd"
    if zeros.count > TIGHT * (K.n - zeros.count):
        tree = search.constrained_or_best(ordering) if may_constrain else None
    else:
        tree = search.best(ordering)
        if may_constrain and tree.unserved > 1 + FEW_UNSERVED * zeros.count:
            search.find_constrained()
            if (search.constrained is None
                    or search.constrained.entries <= CONSTRAINED_FILL * tree.entries):
                tree = search.constrained
    if tree is None or not search.fill.entries:
        return tree
    tree.fill_for_zeros = tree.entries / max(search.fill.entries, <double>K.nnz)
    return tree if tree.fill_for_zeros <= HOPELESS_FILL else None


cdef Tree order_with_pairs(Pattern K, const idx* partner, object ordering, Team team):
    """Row i and partner[i], unless that is -1, become adjacent columns of one front."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef Graph graph = graph_of(K)
    cdef idx* group = pool.indices(K.n)
    cdef Groups pairs
    cdef idx i, count = 0
    for i in range(K.n):
        group[i] = group[partner[i]] if 0 <= partner[i] < i else count
        if group[i] == count:
            count += 1
    contract(&graph, group, count, False, &pairs, pool)
    cdef OrderSearch search = new_search(K, pairs.graph, team)
    search.pairs = &pairs
    return search.best(ordering)
