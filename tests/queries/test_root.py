"""Factor.root, against K itself and its eigenvalues."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from checks import assert_is_root, traced
from hypothesis import assume, given
from hypothesis import strategies as st
from matrices import (
    FAMILIES,
    barrier_blocks,
    floating_grid,
    grid_laplacian,
    quasi_definite,
    scaled_exactly,
)
from nonsingular import NONSINGULAR
from scipy.sparse.linalg import LinearOperator

import blockldl


@pytest.mark.parametrize("name", NONSINGULAR)
def test_every_kind_of_factors(instruction_set, rng, name):
    K, options = NONSINGULAR[name]
    R = blockldl.ldl(K, **options).root()
    for columns in ((), (2,), (5,), (41,)):
        x = rng.standard_normal((K.shape[0], *columns))
        halfway = R.T @ x
        assert abs(R @ (R.signs * halfway.T).T - K @ x).max() < 1e-12 * abs(K @ x).max()
        assert abs(R.solve(halfway, trans="T") - x).max() < 1e-10
        assert abs(R.solve(R @ x) - x).max() < 1e-10
        assert np.vdot(x, R @ x) == pytest.approx(np.vdot(halfway, x), rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@given(seed=st.integers(0, 10**6), n=st.integers(5, 80))
def test_random_matrices(family, seed, n):
    K, inertia = family(n, np.random.default_rng(seed))
    assume(inertia)
    assert_is_root(blockldl.ldl(K).root(), K.toarray(), inertia, tolerance=1e-9)


def test_reused_pairs_keep_the_units_of_their_rows(rng):
    """Such factors have no scale. Mixing the rows of a 2x2 pivot as they stand would give the
    smaller the rounding errors of the larger."""
    K, _ = scaled_exactly(grid_laplacian(8) - 4 * sp.eye_array(64), 3, rng)
    K = sp.block_array([[None, K + sp.eye_array(64)], [K + sp.eye_array(64), K]], format="csc")
    K = sp.csc_array(K - sp.diags_array(K.diagonal()))
    F = blockldl.ldl(K, method="sparse")
    searched = F.root() @ np.eye(128)
    F.refactor(K)
    assert F.info.two_by_two and (F._solver.current().pivots()[2] == 1).all()
    reused = F.root() @ np.eye(128)
    np.testing.assert_allclose((reused**2).sum(axis=1), (searched**2).sum(axis=1), rtol=1e-9)


def test_a_matchings_extreme_scale_does_not_spoil_it():
    for seed in range(100, 104):
        rng = np.random.default_rng(seed)
        K, inertia = barrier_blocks(int(rng.integers(5, 120)), rng)
        K = scaled_exactly(K, 20, rng)[0]
        assert_is_root(blockldl.ldl(K).root(), K.toarray(), inertia, tolerance=1e-13)


def test_draws_have_the_pseudoinverse_for_their_covariance():
    K = floating_grid(9)
    F = blockldl.ldl(K)
    R, N = F.root(), F.null_space()
    draws = R.solve(np.diag(R.signs), trans="T")
    draws -= N @ (N.T @ draws)
    np.testing.assert_allclose(draws @ draws.T, scipy.linalg.pinvh(K.toarray(), 1e-9), atol=1e-12)


def test_it_outlives_its_factor_and_every_change():
    K = sp.csc_array(grid_laplacian(9))
    F = blockldl.ldl(K)
    F.refactor(K)
    R = F.root()
    for change in (lambda: F.refactor(-3 * K), lambda: F.update(np.ones(81)), lambda: F.delete(2)):
        change()
        assert_is_root(R, K.toarray(), (81, 0, 0))
    F = None
    assert_is_root(R, K.toarray(), (81, 0, 0))


def test_a_broken_promise_of_signs_does_not_reach_it(rng):
    K, inertia = quasi_definite(40, rng)
    F = blockldl.ldl(K, signs=np.ones(K.shape[0]))
    assert F.info.perturbed
    assert_is_root(F.root(), K.toarray(), inertia)


@pytest.mark.parametrize("weights", [[1e-3, 1], [1e8, -1e6], [-2, 1e-12]])
@pytest.mark.parametrize("K", [grid_laplacian(20), floating_grid(20)])
def test_dense_terms(rng, K, weights):
    F, U = blockldl.ldl(K), np.c_[np.ones(400), rng.random(400)]
    F.update(U, weights)
    assert F._solver.current().hidden == 2
    assert_is_root(F.root(), K.toarray() + (U * weights) @ U.T, F.inertia)


def test_a_dense_term_that_leaves_it_singular(rng):
    K, u = floating_grid(20), rng.standard_normal(400)
    F = blockldl.ldl(K)
    F.update(u := u - u.mean(), -1)
    assert F._solver.current().hidden
    assert_is_root(F.root(), K.toarray() - np.outer(u, u), (398, 1, 1))


def test_a_term_that_swamps_the_rest_is_warned_of(rng):
    F = blockldl.ldl(grid_laplacian(20))
    F.update(np.c_[np.ones(400), rng.random(400)], 1e20)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="root may be inaccurate"):
        F.root()


def test_nothing_of_the_size_of_the_factors_is_written_out():
    F = blockldl.ldl(grid_laplacian(22, 3), threads=1)
    z = np.ones(F.shape[0])
    assert traced(lambda: F.root().solve(F.root() @ z))[1] < 8 * F.nnz / 5


def test_a_dense_term_fills_nothing():
    F = blockldl.ldl(floating_grid(80), threads=1)
    F.update(z := np.ones(6400), 1 / 6400)
    assert traced(lambda: F.root().solve(z, trans="T"))[1] < 8 * 6400**2 / 20


def test_it_is_an_operator_for_any_columns(rng):
    R = blockldl.ldl(grid_laplacian(6) - 3.1 * sp.eye_array(36)).root()
    dense, B = R @ np.eye(36), rng.standard_normal((36, 3))
    assert isinstance(R, LinearOperator) and (R.shape, R.dtype) == ((36, 36), float)
    for X in (B, np.asfortranarray(B), B[:, 0], B[:, :1], B[:, :0], 1j * B, B > 0, np.float32(B)):
        before = X.copy()
        for found, expected in [
            (R @ X, dense @ X),
            (R.H @ X, dense.T @ X),
            (R.solve(X), np.linalg.solve(dense, X)),
            (R.solve(X, trans="T"), np.linalg.solve(dense.T, X)),
        ]:
            assert found.shape == X.shape
            np.testing.assert_allclose(found, expected, atol=1e-11)
        assert (before == X).all()
    np.testing.assert_allclose(R.solve(sp.csc_array(B)), R.solve(B))


@pytest.mark.parametrize("n", [0, 1, 30])
def test_a_zero_matrix(n):
    R = blockldl.ldl(sp.csc_array((n, n))).root()
    assert R.signs.tolist() == [0] * n
    assert R.solve(R @ np.arange(n)).tolist() == [*range(n)]


@pytest.mark.parametrize("has_dense_term", [False, True])
def test_bad_columns(has_dense_term):
    F = blockldl.ldl(grid_laplacian(7))
    if has_dense_term:
        F.update(np.ones(49))
    R = F.root()
    for call in (R.solve, R.__matmul__):
        with pytest.raises(ValueError, match="wrong length"):
            call(np.ones(50))
        for bad in (np.r_[np.ones(48), np.nan], np.full((49, 2), np.inf), [np.nan] * 49):
            with pytest.raises(ValueError, match="finite"):
                call(bad)


def test_bad_input():
    R = blockldl.ldl(np.eye(3)).root()
    with pytest.raises(ValueError, match='trans must be "N" or "T"'):
        R.solve(np.ones(3), trans=True)
    with pytest.raises(ValueError, match="read-only"):
        R.signs[0] = 0
    with pytest.raises(TypeError, match="pickle the Factor"):
        pickle.dumps(R)
