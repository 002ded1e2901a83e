"""Entries of the inverse and the condition number, against NumPy."""

import functools
import pickle

import mechanics
import numpy as np
import pytest
import scipy.sparse as sp
from checks import traced
from matrices import (
    grid_laplacian,
    hollow,
    saddle,
)
from regular import REGULAR
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._driver import checked


@functools.cache
def dense_inverse(name):
    return np.linalg.inv(REGULAR[name][0].toarray())


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("name", REGULAR)
def test_inverse_and_condition(instruction_set, rng, name, loaded):
    K, options = REGULAR[name]
    K, n = sp.csc_array(K), K.shape[0]
    F, exact = blockldl.ldl(K, **options), dense_inverse(name)
    F = pickle.loads(pickle.dumps(F)) if loaded else F
    condition = np.linalg.norm(K.toarray(), 1) * np.linalg.norm(exact, 1)
    tolerance = 1e-14 * condition * abs(exact).max()
    np.testing.assert_allclose(F.inverse_diagonal(), np.diag(exact), rtol=0, atol=tolerance)
    scattered = sp.coo_array((np.zeros(40), rng.integers(0, n, (2, 40))), shape=(n, n))
    for pattern, expected in ((None, K), (scattered, scattered.tocsc())):
        Z = F.inverse_entries(pattern)
        assert isinstance(Z, sp.csc_array)
        np.testing.assert_array_equal(Z.indices, expected.indices)
        np.testing.assert_allclose(Z.data, exact[Z.tocoo().coords], rtol=0, atol=tolerance)
    assert 0.999 <= F.rcond() * condition <= 10
    assert F.null_space().shape == (n, 0)
    np.testing.assert_allclose(F.lstsq(np.ones(n)), exact.sum(axis=1), rtol=0, atol=n * tolerance)


def test_the_inverse_is_of_the_callers_matrix_and_follows_refactor(rng):
    K = sp.csc_array(grid_laplacian(12) - 3.3 * sp.eye_array(144))
    scale = 10 ** rng.uniform(-6, 6, 144)
    F, exact = blockldl.ldl(K, pivot_threshold=0.1), np.diag(np.linalg.inv(K.toarray()))
    np.testing.assert_allclose(F.inverse_diagonal(), exact, rtol=1e-9)
    F.refactor(sp.csc_array(K.toarray() * np.outer(scale, scale)))
    np.testing.assert_allclose(F.inverse_diagonal() * scale**2, exact, rtol=1e-9)


def redundant_and_regularized(seed):
    """The inverse has entries of 1e10, and the others are what they leave on cancelling."""
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 6, (4, 8)).astype(float)
    H, C = np.diag(rng.uniform(1, 10, 8)), 1e-10 * np.eye(5)
    return saddle(H, np.vstack([A, A[0] + A[1]]), C)


def exact_inverse_diagonal(K):
    return [mechanics.exact_solution(K, unit)[j] for j, unit in enumerate(np.eye(K.shape[0]))]


@pytest.mark.parametrize("copies", [1, 10])  # with 10, only a sample is solved for at first
def test_entries_that_selected_inversion_spoils_are_solved_for(copies):
    parts = [redundant_and_regularized(seed) for seed in range(12)]
    exact = np.tile([exact_inverse_diagonal(K) for K in parts], (copies, 1)).ravel()
    F = blockldl.ldl(sp.block_diag(parts * copies))
    for found in (F.inverse_diagonal(), F.inverse_entries().diagonal()):
        np.testing.assert_allclose(found, exact, rtol=1e-9)


def test_spoilt_entries_that_are_too_many_to_solve_for_are_warned_of(monkeypatch):
    monkeypatch.setattr("blockldl._queries.inverse._BEARABLE_WORK", 0)
    F = blockldl.ldl(sp.block_diag([redundant_and_regularized(seed) for seed in range(200)]))
    with pytest.warns(LinAlgWarning, match="inverse may be inaccurate"):
        F.inverse_diagonal()


def test_no_dense_square_is_formed():
    K = grid_laplacian(80)
    F, n = blockldl.ldl(K), K.shape[0]

    def queries():
        F.inverse_diagonal(), F.inverse_entries(sp.eye_array(n, k=n - 100)), F.rcond()
        blockldl.schur(K, np.arange(0, n, 100))

    assert traced(queries)[1] < 8 * n * n / 8


@pytest.mark.parametrize("pattern", [np.eye(2), np.ones(3), "diagonal", sp.eye_array(3, 4)])
def test_bad_pattern(pattern):
    with pytest.raises(ValueError, match="pattern"):
        blockldl.ldl(np.eye(3)).inverse_entries(pattern)


def test_empty_and_hollow(rng):
    F = blockldl.ldl(sp.csc_array((0, 0)))
    assert (F.inverse_diagonal().shape, F.inverse_entries().shape, F.rcond()) == ((0,), (0, 0), 1)
    K = sp.csc_array(hollow(40, rng)[0] + 9 * np.eye(40)[::-1])
    exact = np.diag(np.linalg.inv(K.toarray()))
    np.testing.assert_allclose(blockldl.ldl(K).inverse_diagonal(), exact, atol=1e-12)


def test_a_few_rows_with_their_columns_take_a_few_solves(monkeypatch):
    K, lines, widths = grid_laplacian(20), [0, 57, 399], []
    wanted, solve = np.zeros(K.shape, bool), checked.solve
    wanted[lines], wanted[:, lines] = True, True
    F = blockldl.ldl(K)

    def counted(solver, b):
        widths.append(b.shape[1])
        return solve(solver, b)

    monkeypatch.setattr(checked, "solve", counted)
    found = F.inverse_entries(wanted).toarray()
    np.testing.assert_allclose(found, wanted * np.linalg.inv(K.toarray()), rtol=1e-11)
    assert sum(widths) == len(lines)
