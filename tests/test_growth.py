"""Entries and bytes grow no faster than the job needs. The benchmark "scaling" also times it."""

import numpy as np
import pytest
import scipy.sparse as sp
import shapes
from checks import assert_right, assert_solves, traced
from matrices import eigenvalue_inertia, saddle

import blockldl
from blockldl._queries import complement


@pytest.mark.parametrize("threshold", [None, 0.25])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_entries_of_ten_times_the_order(shape, threshold):
    small, large = (blockldl.ldl(shape(n), pivot_threshold=threshold) for n in (2400, 24_000))
    assert large.nnz < (11 if shapes.SHAPES[shape] == 1 else 20) * small.nnz
    assert_solves(large, shape(24_000))


def test_a_beam_with_two_dense_constraints():
    K = shapes.with_zero_moments(shapes.free_chain(3000, 2), 2)
    F = blockldl.ldl(K)
    assert F.inertia == (3000, 2, 0)
    assert F.nnz < 20 * 3000


@pytest.mark.parametrize("threshold", [0.01, 0.5])
def test_a_shrunk_row_keeps_the_bound_on_l(threshold):
    K = shapes.chain_with_mean(1500)
    F = blockldl.ldl(K, pivot_threshold=threshold)
    for _ in range(3):  # the scale must not drift
        assert F.scale[-1] == 2.0**-10
        assert abs(F.L).max() <= 1 / threshold
        F.refactor(K)
    assert_right(F, K, (1500, 1, 0))


@pytest.mark.parametrize(("difference", "inertia"), [(0, (1, 1)), (3e-7, (2, 0))])
def test_shrinking_does_not_decide_the_rank_of_dense_rows(rng, difference, inertia):
    n = 20_000
    A = np.vstack([np.ones(n), 1 + difference * rng.standard_normal(n)])
    F = blockldl.ldl(saddle(sp.eye_array(n), A), pivot_threshold=0.01)
    assert F.inertia == (n, *inertia)


def test_a_sum_to_zero_row_costs_the_inverse_little():
    K = shapes.grid_with_mean(22_500)
    plain = sp.csc_array(K[:-1, :-1] + sp.eye_array(22_500))
    bordered, unbordered = (traced(blockldl.ldl(M).inverse_diagonal)[1] for M in (K, plain))
    assert bordered < 10 * unbordered


def test_its_variances_are_those_of_the_pseudoinverse():
    K = shapes.grid_with_mean(400)
    expected = np.linalg.pinv(K[:-1, :-1].toarray(), 1e-10, hermitian=True).diagonal()
    np.testing.assert_allclose(blockldl.ldl(K).inverse_diagonal()[:-1], expected, rtol=1e-10)


def test_redundant_blocks_leave_a_sparse_tail():
    K = shapes.repeated_constraints(300)
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.tail) == ("block", "sparse")
    assert_right(F, K, eigenvalue_inertia(K))


@pytest.mark.parametrize("columns", [1, 2, 3, 9])
def test_summing_a_long_row_causes_no_stall(columns, log):
    """Its terms are all alike, so their rounding errors add up."""
    K = shapes.star(400_000)
    b = np.full((K.shape[0], columns), 0.1)
    x = blockldl.ldl(K).solve(b)
    assert "stalled" not in log.text
    spokes = K.shape[0] // 2
    np.testing.assert_allclose(x[0], 0.1 * (2 * spokes + 1) / (spokes + 1), rtol=1e-11)


def test_schur_of_a_strip_takes_no_solve_for_each_row(monkeypatch):
    K = sp.csc_array(shapes.free_grid(8, 2000) + sp.eye_array(16_000))
    keep = np.arange(0, 16_000, 41)
    monkeypatch.delattr(complement, "_by_solves")
    S = blockldl.schur(K, keep)
    b = np.ones(K.shape[0])  # it is its own solution
    np.testing.assert_allclose(np.linalg.solve(S.matrix, S.reduce(b)), 1, rtol=1e-12)
