import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from matrices import (
    chain_kkt,
    eigenvalue_inertia,
    full_rank_constraints,
    grid_laplacian,
    indefinite,
    paper_kkt,
    random_sparse,
    regularized,
    saddle,
)

import blockldl


def stored_in_full(dense):
    n = len(dense)
    return sp.csc_array((dense.ravel(), np.tile(np.arange(n), n), n * np.arange(n + 1)))


@pytest.mark.parametrize("threshold", [None, 0.01])
@pytest.mark.parametrize("structure", ["sparse", "blocks", "free variables"])
def test_drifting_barrier_sequence(rng, structure, threshold):
    n = 200
    A = (
        chain_kkt(20, 10, 6)[n:, :n]
        if structure == "blocks"
        else full_rank_constraints(120, n, rng)
    )
    off = sp.triu(random_sparse(n, n, 1, rng), 1) * (structure != "blocks")
    signs = rng.choice([-1, 1, 1], n) * (rng.random(n) > 0.2 * (structure == "free variables"))
    exponents, direction = np.zeros(n), rng.uniform(-8, 10, n) / 30
    F = None
    for _ in range(30):
        exponents += direction + rng.normal(0, 0.2, n)
        K = saddle(off + off.T + sp.diags_array(signs * 10**exponents), A)
        F = F or blockldl.ldl(K, pivot_threshold=threshold)
        F.refactor(K)
        assert F.inertia == blockldl.ldl(K).inertia
        assert_solves(F, K)


def test_pivots_that_worked_are_kept():
    K = sp.csc_array(grid_laplacian(20) - 3.9 * sp.eye_array(400))
    F = blockldl.ldl(K, pivot_threshold=0.3)
    delayed = F.info.delayed
    F.refactor(K)
    assert F.info.delayed < delayed / 4
    assert_right(F, K, eigenvalue_inertia(K))


@pytest.mark.parametrize(
    ("K", "threshold"),
    [(grid_laplacian(60), None), (grid_laplacian(60), 0.1), (chain_kkt(400, 10, 6), None)],
)
def test_refactor_allocates_no_arrays(K, threshold):
    K.indices, K.indptr = K.indices.astype(np.int32), K.indptr.astype(np.int32)
    F = blockldl.ldl(K, pivot_threshold=threshold, threads=1)
    tracemalloc.start()
    try:
        F.refactor(K)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < K.shape[0] * 4


def test_new_pattern_and_size(rng):
    F = blockldl.ldl(paper_kkt([(5, 2)] * 3))
    assert F.L.shape == (21, 21)
    K, inertia = indefinite(40, rng)
    F.refactor(K)
    assert F.shape == (40, 40)
    assert_right(F, K, inertia)


@pytest.mark.parametrize("change", ["regularized", "linked", "redundant", "coupled rows"])
def test_stored_zeros_may_become_entries_and_back(change):
    before = paper_kkt([(6, 3)] * 3).toarray()
    after = before.copy()
    if change == "regularized":
        after[range(18, 27), range(18, 27)] = -1e-3
    elif change == "linked":
        after[18, 17] = after[17, 18] = 1
    elif change == "redundant":
        after[19], after[:, 19] = after[18], after[18]
    else:
        after[18, 26] = after[26, 18] = 1
    F = blockldl.ldl(stored_in_full(before))
    assert F.info.blocks == 3
    for dense in (after, before):
        K = stored_in_full(dense)
        F.refactor(K)
        assert_right(F, K, eigenvalue_inertia(K))


def test_a_block_search_that_stops_half_way_is_not_resumed(log):
    """The zero diagonals stay the same, so the blocks are not sought again."""
    dense = regularized(paper_kkt([(12, 5)] * 3), 1e-8).toarray()
    F = blockldl.ldl(stored_in_full(dense))
    assert F.info.method == "block"
    dense[36, 35] = dense[35, 36] = 1
    F.refactor(stored_in_full(dense))
    assert "no longer serves: on to" in log.text
    assert_right(F, sp.csc_array(dense), (36, 15, 0))


def test_all_zero_values_first(rng):
    K, inertia = indefinite(50, rng)
    F = blockldl.ldl(K * 0.0)
    F.refactor(K)
    assert_right(F, K, inertia)


@pytest.mark.parametrize("fault", ["nan", "unsymmetric", "index", "shape", "no blocks"])
def test_a_rejected_matrix_leaves_the_old_factors(fault):
    K = stored_in_full(paper_kkt([(6, 3)] * 3).toarray())
    F, bad = blockldl.ldl(K, method="block"), 2 * K
    if fault == "index":
        bad.indices[5] = 99
    elif fault == "shape":
        bad = bad[:5]
    elif fault == "no blocks":
        bad.setdiag(1)
    else:
        bad.data[1] = np.nan if fault == "nan" else 99
    with pytest.raises(ValueError):
        F.refactor(bad)
    assert_right(F, K, (18, 9, 0))


def with_corner(K, variables, value):
    """The same pattern for every value."""
    result = sp.csc_array(K + sp.diags_array(1.0 * (np.arange(K.shape[0]) >= variables)))
    result.setdiag(np.r_[K.diagonal()[:variables], np.full(K.shape[0] - variables, value)])
    return result


@pytest.mark.parametrize("values", [(0, -1e-8, 0), (0, -0.5, 0), (-0.5, 0), (-1e-8, -0.5, 0)])
def test_the_block_route_returns(values):
    K = paper_kkt([(12, 5)] * 6)
    F = blockldl.ldl(with_corner(K, 72, values[0]))
    for value in values:
        F.refactor(with_corner(K, 72, value))
        assert F.info.method == ("sparse" if value == -0.5 else "block")
        assert_solves(F, with_corner(K, 72, value))


def test_fixed_pivots_return_once_the_cause_has_gone():
    hard, easy = (sp.csc_array(grid_laplacian(12) - s * sp.eye_array(144)) for s in (4 - 1e-15, -1))
    F = blockldl.ldl(hard)
    assert F.info.pivoting != "fixed"
    for _ in range(2):
        F.refactor(easy)
    assert F.info.pivoting == "fixed"


def test_switching_the_regularization_orders_nothing_again(log, rng):
    K = saddle(grid_laplacian(20), full_rank_constraints(100, 400, rng))
    F = blockldl.ldl(with_corner(K, 400, 0))
    entries = F.nnz
    for value in (-1e-4, 0, -1e-2, 0, -1e-4):
        F.refactor(with_corner(K, 400, value))
        assert F.nnz == entries
        assert_solves(F, with_corner(K, 400, value))
    assert log.text.count("route:") == 2  # blocks are sought once for each set of zeros


def test_a_rejected_matrix_leaves_a_loaded_factor():
    K = chain_kkt(6, 5, 2)
    F = pickle.loads(pickle.dumps(blockldl.ldl(with_corner(K, 30, 0), method="block")))
    with pytest.raises(ValueError, match="needs constraint blocks"):
        F.refactor(with_corner(K, 30, -0.5))
    assert_right(F, K, (30, 12, 0))


def test_redundant_constraints_need_no_matching(log):
    A = grid_laplacian(30)
    assert blockldl.ldl(saddle(sp.eye_array(900), sp.vstack([A, A]))).inertia == (900, 900, 900)
    assert "matching" not in log.text


def test_an_old_matching_decides_no_rank(log):
    """Without a diagonal, the first matrix needs a matching at once."""
    F = blockldl.ldl(
        stored_in_full(saddle(np.zeros((2, 2)), [[1.0, 2], [3, 4]]).toarray()), method="sparse"
    )
    assert F.info.pivoting == "matched"
    F.refactor(stored_in_full(saddle(np.zeros((2, 2)), [[1.0, 2], [2, 4]]).toarray()))
    assert F.inertia == (1, 1, 2)
    assert "no longer serves" in log.text


def test_a_solve_that_has_begun_keeps_its_factors():
    K = grid_laplacian(6)
    F = blockldl.ldl(K)

    class RefactorsWhenRead:
        def __array__(self, dtype=None, copy=None):
            F.refactor(2 * K)
            return K @ np.ones(36)

    np.testing.assert_allclose(F.solve(RefactorsWhenRead()), 1)
    np.testing.assert_allclose(F.solve(K @ np.ones(36)), 0.5)
