"""A refactor takes the pivots that a search has found as fixed ones, 2x2 pivots included."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves, bare_residual
from matrices import eigenvalue_inertia, grid_laplacian, hollow, random_sparse, saddle

import blockldl

SEARCHES_AGAIN = "no longer serves"


def hollow_chain(n, rng):
    """Every pivot is 2x2, and every column simplicial."""
    links = rng.uniform(1, 2, n - 1) * np.resize([1, 0.3], n - 1)
    return sp.diags_array([links, links], offsets=[-1, 1], format="csc")


def linear_program(n, rng):
    """Free variables and as many equalities: simplicial pairs under fronts."""
    A = 5 * sp.eye_array(n // 2) + random_sparse(n // 2, n // 2, 2, rng)
    return saddle(sp.csc_array((n // 2, n // 2)), A)


def control_without_curvature(n, rng):
    """Pairs with one nonzero diagonal or none, on a mesh."""
    A = grid_laplacian(round((n / 2) ** 0.5)) + sp.eye_array(round((n / 2) ** 0.5) ** 2)
    return saddle(sp.diags_array(1e-2 * (rng.random(A.shape[0]) < 0.02)), A)


def hollow_and_dense(n, rng):
    """One front, wide enough to be halved several times."""
    G = np.triu(rng.standard_normal((n // 2, n // 2)), 1)
    return sp.csc_array(G + G.T)


FAMILIES = [hollow_chain, linear_program, control_without_curvature, hollow_and_dense]


def drifted(K, rng, by=1e-3):
    upper = sp.csc_array(sp.triu(K))
    upper.data *= 1 + by * rng.uniform(-1, 1, upper.nnz)
    return sp.csc_array(upper + sp.triu(upper, 1).T)


def with_reused_pivots(K, rng, **options):
    """A Factor of nearby values, by the pivots of K, and those values."""
    F, nearby = blockldl.ldl(K, method="sparse", **options), drifted(K, rng)
    pairs = F.info.two_by_two
    F.refactor(nearby)
    assert (F.info.two_by_two, F.info.delayed) == (pairs, 0)
    assert pairs > 0
    return F, nearby


@pytest.mark.parametrize("family", FAMILIES)
def test_bare_solves_and_inertia(instruction_set, log, rng, family):
    F, K = with_reused_pivots(family(400, rng), rng)
    assert F.inertia == eigenvalue_inertia(K)
    for columns in (1, 2, 3, 4, 9):
        assert bare_residual(F, K, columns) < 1e-12
    assert SEARCHES_AGAIN not in log.text


def test_it_scales_nothing_and_pads_no_simplicial_column(rng):
    K = hollow_chain(400, rng)
    F, K = with_reused_pivots(1e6 * K, rng)
    assert (F.scale == 1).all()
    assert F.nnz < 3 * 400
    assert_right(F, K, (200, 200, 0))


@pytest.mark.parametrize("family", FAMILIES)
def test_what_is_read_from_the_factors(rng, family):
    first = family(200, rng)
    F, K = with_reused_pivots(first, np.random.default_rng(1))
    inverse = np.linalg.inv(K.toarray())
    within = {"rtol": 0, "atol": 1e-10 * abs(inverse).max()}
    np.testing.assert_allclose(F.inverse_diagonal(), inverse.diagonal(), **within)
    np.testing.assert_allclose(
        F.inverse_entries().toarray(), inverse * (K != 0).toarray(), **within
    )
    np.testing.assert_allclose(F.slogdet(), np.linalg.slogdet(K.toarray()), rtol=1e-10)
    stored = pickle.dumps(with_reused_pivots(first, np.random.default_rng(1))[0])
    assert_right(pickle.loads(stored), K, eigenvalue_inertia(K))


@pytest.mark.parametrize("threads", [1, 2, 3, 5])
def test_many_groups_of_simplicial_pairs(log, rng, threads):
    parts = sp.block_diag([linear_program(20, rng) for _ in range(5)])
    F, K = with_reused_pivots(sp.csc_array(sp.kron(sp.eye_array(900), parts)), rng, threads=threads)
    assert F.inertia == (45_000, 45_000, 0)
    for columns in (1, 2, 3):
        assert bare_residual(F, K, columns) < 1e-13
    assert SEARCHES_AGAIN not in log.text


@pytest.mark.parametrize("coupling", [0, 1e-13])
def test_a_pair_that_fails_brings_the_search_back(log, coupling):
    def ring(first, second):
        links = np.resize([first, second], 40)
        upper = sp.coo_array((links, (np.arange(40), (np.arange(40) + 1) % 40)))
        both = np.r_[upper.row, upper.col], np.r_[upper.col, upper.row]
        return sp.csc_array((np.r_[links, links], both))

    F = blockldl.ldl(ring(1, 0.1), method="sparse")
    F.refactor(ring(1, 0.2))
    assert SEARCHES_AGAIN not in log.text
    F.refactor(ring(coupling, 1))
    assert SEARCHES_AGAIN in log.text
    assert_right(F, ring(coupling, 1), (20, 20, 0))
    for _ in range(4):
        F.refactor(K := 1e6 * ring(coupling, 1))
    assert (F.scale == 1).all()  # as a new sequence leaves it
    assert_right(F, K, (20, 20, 0))


def test_reused_pivots_never_decide_a_rank(rng):
    A = np.eye(30) + np.eye(30, k=1) + np.eye(30, k=-29) * 0.5
    F, _ = with_reused_pivots(saddle(np.zeros((30, 30)), A), rng)
    A[29, 0] = 1  # the alternating sum of the rows is now zero
    F.refactor(saddle(np.zeros((30, 30)), A))
    assert F.inertia == (29, 29, 2)


@pytest.mark.parametrize("seed", range(20))
def test_values_that_have_nothing_to_do_with_the_last(seed):
    rng = np.random.default_rng(seed)
    K = hollow(60, rng)[0]
    F = blockldl.ldl(K, method="sparse")
    for by in (0.01, 0.9, 30):
        other = drifted(K, rng, by)
        F.refactor(other)
        assert F.inertia == blockldl.ldl(other).inertia
        assert_solves(F, other)
