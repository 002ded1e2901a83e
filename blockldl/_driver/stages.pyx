"""Single stages of the pipeline, for the tests. Each takes a K that ldl would accept."""

from blockldl._analysis.ordering.choice cimport order_for_fixed_pivots
from blockldl._analysis.ordering.dissection cimport Dissection, new_dissection
from blockldl._analysis.ordering.graph cimport graph_of
from blockldl._analysis.ordering.matching cimport match_and_scale
from blockldl._analysis.symbolic.tree cimport Tree, new_tree
from blockldl._matrix.load cimport Reading, load
from blockldl._matrix.scaling cimport balance, equilibrate
from blockldl._matrix.storage cimport Matrix
from blockldl._matrix.zeros cimport find_zeros
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.team cimport new_team
from blockldl._runtime.types cimport idx

import numpy as np


cdef Matrix matrix_of(K):
    cdef Reading reading = Reading(triangle=0, asymmetry=0, needs_mirrors=False, within_known=False)
    return load(K, reading, None, new_team(1)).to_matrix(new_team(1))


cdef list list_of(const idx* indices, idx count):
    return [indices[t] for t in range(count)]


def matching(K):
    """Each column's matched row, each row's partner, and the scale."""
    cdef Matrix matrix = matrix_of(K)
    cdef idx* row_of = matrix.pool.indices(matrix.n)
    cdef idx* partner = matrix.pool.indices(matrix.n)
    scale = np.empty(matrix.n)
    match_and_scale(matrix, <double*>data_of(scale), partner, row_of, np.inf, new_team(1))
    return list_of(row_of, matrix.n), list_of(partner, matrix.n), scale


def equilibrating_scale(K):
    cdef Matrix matrix = matrix_of(K)
    scale = np.ones(matrix.n)
    equilibrate(matrix, NULL, <double*>data_of(scale), matrix.pool.reals(matrix.n), None)
    return scale


def balancing_scale(K):
    cdef Matrix matrix = matrix_of(K)
    scale = np.empty(matrix.n)
    balance(matrix, <double*>data_of(scale), new_team(1))
    return scale


def fixed_order(K, str ordering):
    """The order for 1x1 pivots, or None if the zero diagonals rule one out."""
    cdef Matrix matrix = matrix_of(K)
    cdef Tree tree = order_for_fixed_pivots(matrix, find_zeros(matrix, matrix.values), ordering,
                                            new_team(1))
    return None if tree is None else list_of(tree.order, tree.n)


def fixed_tree(K, str ordering):
    """With that order, each column's parent and its entries below the diagonal."""
    cdef Matrix matrix = matrix_of(K)
    cdef Tree tree = order_for_fixed_pivots(matrix, find_zeros(matrix, matrix.values), ordering,
                                            new_team(1))
    return list_of(tree.parent, tree.n), list_of(tree.below, tree.n)


def elimination_tree(K, double expected_entries):
    """In K's own order: each column's parent, and its entries below the diagonal.

    expected_entries picks the method, as in Tree.grow.
    """
    cdef Matrix matrix = matrix_of(K)
    cdef Tree tree = new_tree(matrix.n)
    cdef idx j
    for j in range(tree.n):
        tree.order[j] = j
    tree.grow(matrix, expected_entries, new_team(1))
    return list_of(tree.parent, tree.n), list_of(tree.below, tree.n)


def dissection_order(K, bint alone):
    """alone says that no thread ever joins the one that began it."""
    cdef Matrix matrix = matrix_of(K)
    cdef idx* order = matrix.pool.indices(matrix.n)
    cdef Dissection dissection = new_dissection(graph_of(matrix), new_team(1))
    dissection.begin()
    if alone:
        dissection.go_on_alone()
    dissection.finish(order)
    return list_of(order, matrix.n)
