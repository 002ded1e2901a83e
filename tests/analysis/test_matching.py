"""The matching alone, against SciPy's assignment solver."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from matrices import barrier, dense_indefinite, hollow, indefinite, network, rescaled
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import structural_rank

from blockldl._driver.stages import matching

seeds = st.integers(0, 2**32 - 1)


def drawn(family, seed):
    rng = np.random.default_rng(seed)
    return rescaled(family(int(rng.integers(2, 80)), rng)[0], rng.choice([0, 6]), rng).toarray()


def costs_of(K):
    """The matching works with whole exponents."""
    return np.where(K != 0, 1.0 - np.frexp(K)[1], np.inf)


@pytest.mark.parametrize("family", [barrier, dense_indefinite, hollow, indefinite, network])
@given(seeds)
def test_it_is_as_large_and_as_cheap_as_can_be(family, seed):
    K = drawn(family, seed)
    row_of, costs = np.array(matching(K)[0]), costs_of(K)
    columns = np.flatnonzero(row_of >= 0)
    assert len(set(row_of[columns])) == len(columns) == structural_rank(sp.csr_array(K))
    assert K[row_of[columns], columns].all()
    if len(columns) == len(K):
        assert costs[row_of, columns].sum() == costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("family", [barrier, dense_indefinite])
@given(seeds)
def test_its_scale_makes_the_matched_entries_the_largest(family, seed):
    """Rounding the exponents loses a factor of 2 in each entry, and in each row's scale."""
    K = drawn(family, seed)
    row_of, _, scale = matching(K)
    scaled = abs(K * np.outer(scale, scale))
    assert scaled.max() < 2
    assert scaled[row_of, np.arange(len(K))].min() >= 1 / 2


@given(seeds)
def test_partners_are_matched_neighbours(seed):
    K = drawn(hollow, seed)
    row_of, partner = map(np.array, matching(K)[:2])
    paired = np.flatnonzero(partner >= 0)
    assert (partner[partner[paired]] == paired).all()
    assert ((row_of[paired] == partner[paired]) | (row_of[partner[paired]] == paired)).all()
    # With no diagonal, every cycle of two is a pair.
    swapped = np.flatnonzero((row_of >= 0) & (row_of[row_of] == np.arange(len(K))))
    assert (partner[swapped] == row_of[swapped]).all()
