"""Entries of the inverse and the condition number, against NumPy."""

import decimal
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
    quasi_definite,
    saddle,
)
from nonsingular import NONSINGULAR
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._driver import checked


@functools.cache
def dense_inverse(name):
    return np.linalg.inv(NONSINGULAR[name][0].toarray())


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("name", NONSINGULAR)
def test_inverse_and_condition(instruction_set, rng, name, loaded):
    K, options = NONSINGULAR[name]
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


def exact_inverse(K):
    """By Gauss-Jordan elimination in 80 digits. K must need no pivoting."""
    n = K.shape[0]
    with decimal.localcontext(decimal.Context(prec=80)):
        rows = np.vectorize(decimal.Decimal)(np.c_[K.toarray(), np.eye(n)])
        for j in range(n):
            own = rows[j] / rows[j, j]
            rows -= np.outer(rows[:, j], own)
            rows[j] = own
    return rows[:, n:].astype(float)


def assert_inverse(parts, exact, tolerance):
    """Each entry is measured by the diagonal entries of its row and its column."""
    F = blockldl.ldl(sp.block_diag([sp.coo_array(part) for part in parts]))
    exact = sp.csr_array(sp.block_diag([sp.coo_array(part) for part in exact]))
    Z, sizes = F.inverse_entries().tocoo(), np.sqrt(abs(exact.diagonal()))
    np.testing.assert_allclose(F.inverse_diagonal(), exact.diagonal(), rtol=tolerance)
    expected = exact[Z.coords]
    allowed = tolerance * np.maximum(sizes[Z.row] * sizes[Z.col], abs(expected))
    assert (abs(Z.data - expected) <= allowed).all()
    assert (Z != Z.T).nnz == 0


@pytest.mark.parametrize("copies", [1, 10])  # with 10, only a sample is solved for at first
def test_entries_that_selected_inversion_spoils_are_solved_for(copies):
    parts = [redundant_and_regularized(seed) for seed in range(12)]
    assert_inverse(parts * copies, [exact_inverse(K) for K in parts] * copies, 1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_errors_that_the_recurrences_carry_down_the_tree_are_seen(seed):
    K = quasi_definite(40, np.random.default_rng(seed))[0]
    assert_inverse([K], [exact_inverse(K)], 5e-13)


@pytest.fixture
def solved_columns(monkeypatch):
    """The widths of the refined solves so far."""
    widths, solve = [], checked.solve
    monkeypatch.setattr(checked, "solve", lambda s, b: widths.append(b.shape[1]) or solve(s, b))
    return widths


@pytest.mark.parametrize(
    ("K", "most"),
    [
        (mechanics.chain(700, 1e8)[0], 0),  # the rounding of K's diagonal explains its errors
        (saddle(sp.csc_array((400, 400)), grid_laplacian(20)), 0),  # the diagonal cancels to zero
        (sp.kron([[1e-3, 1], [1, 1e-3]], mechanics.chain(400, 1e8)[0]), 20),  # a sample shows that
    ],
)
def test_what_solves_cannot_mend_costs_few_of_them(solved_columns, K, most):
    blockldl.ldl(K).inverse_diagonal()
    assert sum(solved_columns) <= most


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


def test_a_few_rows_with_their_columns_take_a_few_solves(solved_columns):
    K, lines = grid_laplacian(20), [0, 57, 399]
    F, wanted = blockldl.ldl(K), np.zeros(K.shape, bool)
    wanted[lines], wanted[:, lines] = True, True
    found = F.inverse_entries(wanted).toarray()
    np.testing.assert_allclose(found, wanted * np.linalg.inv(K.toarray()), rtol=1e-11)
    assert sum(solved_columns) == len(lines)
