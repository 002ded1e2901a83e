"""A diagonal entry that turns zero keeps the order, and gets a small pivot if it has none."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from matrices import eigenvalue_inertia, grid_laplacian

import blockldl

SIDE = 12
N = SIDE**2


def with_active(rows, G=None, multiple=1):
    """Each row of G is an inequality. An idle one has a huge diagonal, and an active one none."""
    G = sp.eye_array(N) if G is None else G
    C = sp.diags_array(np.where(np.isin(np.arange(G.shape[0]), rows), 1.0, -1e30))
    K = sp.block_array([[multiple * grid_laplacian(SIDE), G.T], [G, C]], format="csc")
    K.data[(K.data == 1) & (K.indices == K.tocoo().col)] = 0
    return K


def is_perturbed(F):
    return F._solver.current().is_inexact


def test_rows_become_active_one_by_one(rng, log):
    F, order = blockldl.ldl(with_active([])), rng.permutation(N)
    for count in range(1, 30):
        K = with_active(order[:count])
        F.refactor(K)
        assert is_perturbed(F) and (F.inertia, F.info.perturbed) == ((N, N, 0), 0)
        assert_solves(F, K)
        x = F.solve(np.r_[np.ones(N), np.zeros(N)])[:N]
        free = np.sort(order[count:])
        exact = np.linalg.solve(K[free][:, free].toarray(), np.ones(len(free)))
        assert abs(x[free] - exact).max() < 1e-10 and abs(x[order[:count]]).max() < 1e-25
    assert "no longer serves" not in log.text and "again" not in log.text
    assert F.slogdet() == pytest.approx(np.linalg.slogdet(K.toarray()), rel=1e-12)
    assert_right(copy.copy(F), K, (N, N, 0))
    assert_right(F, K, (N, N, 0))


@pytest.mark.parametrize(("rows", "calls"), [([3], 8), (np.arange(0, N, 2), 1)])
def test_zeros_that_stay_get_their_own_order(rows, calls):
    F, states = blockldl.ldl(with_active([]), method="sparse"), []
    for call in range(12):
        F.refactor(K := with_active(rows, multiple=2 + call))
        assert_solves(F, K)
        states.append(is_perturbed(F))
    assert states == [True] * calls + [False] * (12 - calls)


def test_a_substitute_hides_no_redundant_row():
    G = sp.eye_array(N, format="csr")[np.r_[:N, 5]]
    F = blockldl.ldl(with_active([], G))
    for rows, inertia in (([5], (N, N + 1, 0)), ([5, N], (N, N, 1)), ([N], (N, N + 1, 0))):
        F.refactor(K := with_active(rows, G))
        assert F.inertia == inertia
        assert_solves(F, K)


@pytest.mark.parametrize("seed", range(20))
def test_a_substitute_changes_no_sign(seed):
    """Small integers make many of these singular."""
    rng = np.random.default_rng(seed)
    upper = sp.coo_array(np.triu(rng.integers(-2, 3, (30, 30)) * (rng.random((30, 30)) < 0.08), 1))
    K, diagonal = sp.csc_array(upper + upper.T), rng.choice([-9.0, 9], 30)
    F = blockldl.ldl(K, shift=diagonal)
    for row in rng.permutation(30):
        diagonal[row] = 0
        F.refactor(shift=diagonal)
        assert F.inertia == eigenvalue_inertia(K + sp.diags_array(diagonal))
        assert_solves(F, K + sp.diags_array(diagonal))


def test_with_pivoting_a_new_zero_needs_no_plan():
    F = blockldl.ldl(with_active([]), pivot_threshold=0.1)
    analysis = F._solver.current().analysis()
    F.refactor(K := with_active([3]))
    assert F._solver.current().uses(analysis, analysis.nbytes)
    assert_right(F, K, (N, N, 0))
