"""Entries of the inverse, the null space, least squares and the condition number, against NumPy."""

import functools
import pickle
import tracemalloc

import mechanics
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from matrices import (
    FAMILIES,
    chain_kkt,
    dense_indefinite,
    grid_laplacian,
    hollow,
    paper_kkt,
    redundant,
    regularized,
    rescaled,
    saddle,
)
from scipy.linalg import LinAlgWarning

import blockldl

RNG = np.random.default_rng(5)
REGULAR = {
    "dense tail": (paper_kkt([(12, 4), (9, 6)]), {}),
    "sparse tail": (chain_kkt(30, 6, 3, linking=1), {}),
    "regularized blocks": (regularized(paper_kkt([(12, 4), (9, 6)]), 1e-8), {}),
    "tiny": (dense_indefinite(7, RNG)[0], {}),
    "thin columns": (grid_laplacian(25), {}),
    "tall thin columns": (saddle(sp.eye_array(300), RNG.random((20, 300))), {"method": "sparse"}),
    "delays": (grid_laplacian(20) - 3.9 * sp.eye_array(400), {"pivot_threshold": 0.3}),
    "wide pairs": (saddle(np.zeros((330, 330)), RNG.standard_normal((330, 330))), {}),
    "subtrees": (grid_laplacian(12, 3) - 2.9 * sp.eye_array(12**3), {"threads": 3}),
    "growth": (
        sp.csc_array([[1e-13, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]),
        {"ordering": "natural"},
    ),
}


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
    tracemalloc.start()
    try:
        F.inverse_diagonal(), F.inverse_entries(sp.eye_array(n, k=n - 100)), F.rcond()
        blockldl.schur(K, np.arange(0, n, 100))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 8


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [3, 12, 60])
@pytest.mark.parametrize("seed", range(3))
def test_null_space_and_least_squares(family, size, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(size, rng)
    if inertia is None or not inertia[2]:
        K, inertia = redundant(size, rng)
    F, dense = blockldl.ldl(K), K.toarray()
    F = pickle.loads(pickle.dumps(F)) if seed == 2 else F
    values, vectors = np.linalg.eigh(dense)
    order = np.argsort(abs(values))
    null, rest = order[: inertia[2]], order[inertia[2] :]
    tolerance = 1e-13 * abs(values).max() / abs(values[rest]).min() if len(rest) else 1e-15
    N = F.null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert scipy.linalg.subspace_angles(N, vectors[:, null]).max() <= tolerance
    b = np.c_[rng.standard_normal((len(dense), 2)), np.eye(len(dense))[-1], 0 * dense[0]]
    expected = vectors[:, rest] @ (vectors[:, rest].T @ b / values[rest, None])
    limit = tolerance * max(abs(expected).max(), 1)
    np.testing.assert_allclose(F.lstsq(b), expected, rtol=0, atol=limit)
    np.testing.assert_allclose(F.lstsq(1j * b[:, 0]), 1j * expected[:, 0], rtol=0, atol=limit)
    assert F.rcond() == 0
    for call in (F.inverse_diagonal, F.inverse_entries):
        with pytest.raises(blockldl.SingularMatrixError, match="no inverse"):
            call()


def test_the_null_space_survives_bad_scaling(rng):
    K, inertia = redundant(40, rng)
    K = rescaled(K, 4, rng)
    N = blockldl.ldl(K).null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert abs(K @ N).max() <= 1e-13 * abs(K).max()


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
