"""The elimination tree, the column counts and the predicted flops, against their definitions."""

import numpy as np
import pytest
import scipy.sparse as sp
from elimination import dominant, pattern_of_l
from hypothesis import given
from hypothesis import strategies as st
from matrices import full_rank_constraints, paper_kkt, random_sparse, saddle

import blockldl
from blockldl._driver.stages import elimination_tree, fixed_order, fixed_tree

seeds = st.integers(0, 2**32 - 1)


def random_graph(seed):
    """From a forest to one that fills in almost completely."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 150))
    kept = sp.diags_array(1.0 * (rng.random(n) < rng.choice([0.4, 1])))
    return dominant(kept @ random_sparse(n, n, int(rng.integers(1, 4)), rng))


@pytest.mark.parametrize("expected_entries", [0, np.inf], ids=["row subtrees", "weights"])
@given(seeds)
def test_parents_and_counts(expected_entries, seed):
    K = random_graph(seed)
    below = np.tril(pattern_of_l(K), -1)
    parent, counts = elimination_tree(K, expected_entries)
    assert parent == np.where(below.any(axis=0), below.argmax(axis=0), -1).tolist()
    assert counts == below.sum(axis=0).tolist()


def with_long_rows(seed, count, length):
    rng = np.random.default_rng(seed)
    pattern = sp.lil_array(random_sparse(400, 400, 1, rng))
    for row in range(count):
        pattern[row, rng.choice(400, length, replace=False)] = 1
    return dominant(pattern)


def tightly_constrained(seed):
    rng = np.random.default_rng(seed)
    return saddle(sp.eye_array(80), full_rank_constraints(75, 80, rng))


@pytest.mark.parametrize(
    ("make", "is_exact"),
    [
        (random_graph, True),
        (tightly_constrained, True),
        (lambda seed: with_long_rows(seed, 4, 90), True),
        (lambda seed: with_long_rows(seed, 3, 250), False),
    ],
    ids=["any graph", "rows that wait", "heavy rows", "dense rows"],
)
@given(seeds)
def test_minimum_degree_leaves_an_assembly_tree(make, is_exact, seed):
    """Each column passes its rows on to its parent. Only dense rows may be padding."""
    K = make(seed)
    order, (parent, counts) = fixed_order(K, "amd"), fixed_tree(K, "amd")
    rows = np.tril((K.toarray() != 0)[np.ix_(order, order)], -1)
    for column, above in enumerate(parent):
        assert column < above <= rows[:, column].argmax() if counts[column] else above == -1
        if above >= 0:
            rows[above + 1 :, above] |= rows[above + 1 :, column]
    assert counts == rows.sum(axis=0).tolist()
    padding = rows ^ np.tril(pattern_of_l(K, order), -1)
    assert not padding[: None if is_exact else -3].any()


@pytest.mark.parametrize("ordering", ["natural", "amd", "dissection"])
@given(seeds)
def test_sparse_flops_are_the_sum_of_the_squared_counts(ordering, seed):
    K = random_graph(seed)
    counts = pattern_of_l(K, fixed_order(K, ordering)).sum(axis=0)
    assert blockldl.analyze(K, method="sparse", ordering=ordering).flops == counts @ counts


def test_one_front_costs_a_third_of_its_cube():
    assert blockldl.analyze(np.eye(18) + 1).flops == 18**3 / 3


@pytest.mark.parametrize(("size", "rows"), [(100, 20), (100, 50), (200, 160)])
def test_block_flops_bound_those_of_forming_and_factoring_the_tail(size, rows):
    """The prediction also charges for gathering the panels, and for the search."""
    count, free = 10, size - rows
    pairs = count * (count + 1) / 2  # of blocks, in the lower triangle of Z' H Z
    counted = pairs * 2 * rows * free * (size + free) + (count * free) ** 3 / 3
    counted += count * 4 * size * rows**2
    assert 1 <= blockldl.analyze(paper_kkt([(size, rows)] * count)).flops / counted <= 1.4
