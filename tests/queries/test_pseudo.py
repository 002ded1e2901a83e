"""The pseudo-determinant and the pseudo-inverse, against eigendecompositions and exact results."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from checks import traced
from deficient import DEFICIENT
from hypothesis import assume, given
from hypothesis import strategies as st
from matrices import FAMILIES, floating_grid, quasi_definite, scaled_exactly
from mechanics import differences, thin_plate

import blockldl
from blockldl._queries import completion, pseudo

EPS = np.finfo(float).eps


def assert_as_eigenvalues_say(F, K, nullity):
    """To what the condition number of the nonzero eigenvalues allows the reference."""
    values, vectors = np.linalg.eigh(K)
    kept = np.argsort(abs(values))[nullity:]
    values, squares = values[kept], vectors[:, kept] ** 2
    tolerance = 1e-11 + 100 * EPS * abs(values).max(initial=0) * (1 / abs(values)).sum()
    sign, logarithm = F.slogdet(pseudo=True)
    assert sign == np.sign(values).prod()
    assert abs(logarithm - np.log(abs(values)).sum()) <= tolerance * max(1, abs(logarithm) / 100)
    error = abs(F.inverse_diagonal(pseudo=True) - squares @ (1 / values))
    assert error.max() <= tolerance * (squares @ (1 / abs(values))).max()


@pytest.mark.parametrize("family", [f for f in FAMILIES if "barrier" not in f.__name__])
@given(seed=st.integers(0, 10**6), n=st.integers(5, 80))
def test_random_matrices(family, seed, n):
    K, inertia = family(n, np.random.default_rng(seed))
    assume(inertia)
    assert_as_eigenvalues_say(blockldl.ldl(K), K.toarray(), inertia[2])


@pytest.mark.parametrize("family", DEFICIENT)
def test_many_redundant_rows(rng, family):
    K, inertia = family(400, rng)
    assert_as_eigenvalues_say(blockldl.ldl(K), K.toarray(), inertia[2])


def free_gauge(points):
    """Distances between points in the plane, which leave two shifts and a rotation free."""
    rng = np.random.default_rng(0)
    places = rng.standard_normal((points, 2))
    J = np.zeros((4 * points, points, 2))
    for row, (first, step) in enumerate(np.ndindex(points, 4)):
        second = (first + step + 1) % points
        J[row, first], J[row, second] = (
            places[first] - places[second],
            places[second] - places[first],
        )
    J = sp.csr_array(J.reshape(len(J), -1))
    return J.T @ J


MODELS = {
    "second differences": (differences(60, 2).T @ differences(60, 2), 2),
    "thin plate": (thin_plate(12), 3),
    "free gauge": (free_gauge(50), 3),
    "islands": (sp.block_diag([floating_grid(9), sp.csr_array((2, 2)), floating_grid(2)]), 4),
    "many islands": (sp.block_diag([k * floating_grid(2) for k in range(1, 30)]), 29),
    "negative": (-floating_grid(8), 1),
    "zero": (sp.csr_array((5, 5)), 5),
}


@pytest.mark.parametrize("name", MODELS)
def test_priors_and_gauges(name):
    K, nullity = MODELS[name]
    assert_as_eigenvalues_say(blockldl.ldl(K), K.toarray(), nullity)


@pytest.mark.parametrize("name", MODELS)
def test_each_way_alone(name):
    K, nullity = MODELS[name]
    values = np.linalg.eigvalsh(K.toarray())
    expected = np.log(np.sort(abs(values))[nullity:]).sum()
    numeric = blockldl.ldl(K, pivot_threshold=0.1)._solver.current()
    ways = [completion.Pinned(numeric), completion.completion(numeric)]
    assert isinstance(ways[1], completion.Bordered) == (name == "many islands")
    for way in ways:
        assert way.log_determinant() == pytest.approx(expected, abs=1e-7)
        np.testing.assert_allclose(
            way.inverse_diagonal(), np.linalg.pinv(K.toarray(), 1e-12).diagonal(), 1e-7, 1e-14
        )
    if name in ("islands", "negative"):
        assert pseudo._from_pivots(numeric) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("name", ["islands", "many islands", "negative"])
def test_dense_terms(rng, name):
    K, nullity = MODELS[name]
    K = sp.block_diag([K, floating_grid(15)])
    F, U = blockldl.ldl(K), K @ rng.standard_normal((K.shape[0], 2))
    F.update(U, [0.5, -3])
    assert F._solver.current().hidden
    assert_as_eigenvalues_say(F, K.toarray() + (U * [0.5, -3]) @ U.T, nullity + 1)


@pytest.mark.parametrize("seed", range(10))
def test_rows_in_very_different_units(seed):
    """A path's Laplacian has one spanning tree, and min(i, j) for a generalized inverse."""
    n, steps = 12, differences(12, 1)
    K, scale = scaled_exactly(steps.T @ steps, 20, np.random.default_rng(seed))
    z = np.array([1 / Fraction(s) for s in scale])
    P = np.eye(n, dtype=int) - np.outer(z, z) / (z @ z)
    G = np.minimum.outer(np.arange(n), np.arange(n)) * np.outer(z, z)
    F = blockldl.ldl(K)
    logarithm = 2 * np.log(scale).sum() + np.log(float(z @ z))
    assert F.slogdet(pseudo=True) == pytest.approx((1, logarithm), abs=1e-12)
    expected = (P @ G @ P).diagonal().astype(float)
    np.testing.assert_allclose(F.inverse_diagonal(pseudo=True), expected, rtol=1e-10)


def test_a_large_grid_needs_nothing_dense():
    """Its eigenvectors are cosines."""
    side = 150
    F, angles = blockldl.ldl(floating_grid(side), threads=1), np.pi * np.arange(side) / side
    values = np.add.outer(2 - 2 * np.cos(angles), 2 - 2 * np.cos(angles))
    squares = np.cos(np.outer(np.arange(side) + 0.5, angles)) ** 2
    squares /= squares.sum(axis=0)
    values[0, 0], found = np.inf, []
    peak = traced(lambda: found.extend([F.slogdet(pseudo=True), F.inverse_diagonal(pseudo=True)]))[
        1
    ]
    assert found[0] == pytest.approx((1, np.log(values.ravel()[1:]).sum()), rel=1e-12)
    np.testing.assert_allclose(found[1], (squares @ (1 / values) @ squares.T).ravel(), rtol=1e-10)
    assert peak < 3 * F.info.nbytes


def test_a_nonsingular_matrix_gets_the_plain_results(rng):
    F = blockldl.ldl(quasi_definite(40, rng)[0])
    assert F.slogdet(pseudo=True) == F.slogdet()
    assert (F.inverse_diagonal(pseudo=True) == F.inverse_diagonal()).all()


def test_promised_signs_hide_no_null_space():
    K = floating_grid(7)
    assert_as_eigenvalues_say(blockldl.ldl(K, signs=np.ones(49)), K.toarray(), 1)


def test_the_results_follow_a_refactor_and_are_the_callers_own():
    K = floating_grid(7)
    F = blockldl.ldl(K)
    F.inverse_diagonal(pseudo=True)[:] = 0
    assert_as_eigenvalues_say(F, K.toarray(), 1)
    F.refactor(-2 * K)
    assert_as_eigenvalues_say(F, -2 * K.toarray(), 1)


def test_a_completion_that_stays_singular_is_an_error(monkeypatch):
    monkeypatch.setattr(completion, "_independent_rows", lambda Z: np.arange(2))
    F = blockldl.ldl(sp.block_diag([floating_grid(3)] * 2))
    with pytest.raises(np.linalg.LinAlgError, match="null space is not determined"):
        F.inverse_diagonal(pseudo=True)
