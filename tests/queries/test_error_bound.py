"""The bound on the forward error, against exact arithmetic and LAPACK's expert driver."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from matrices import floating_grid, grid_laplacian, rescaled

import blockldl

SYSTEMS = {
    "grid": lambda rng: grid_laplacian(4).toarray(),
    "Hilbert": lambda rng: scipy.linalg.hilbert(9),
    "penalty": lambda rng: floating_grid(4).toarray() + np.diag(1e20 * (np.arange(16) < 2)),
    "weak spring": lambda rng: floating_grid(4).toarray() + np.diag(1e-8 * (np.arange(16) < 1)),
    "indefinite": lambda rng: (M := rng.normal(size=(15, 15))) + M.T,
    "badly scaled": lambda rng: rescaled(grid_laplacian(4), 6, rng).toarray(),
}


def exact_solution(K, b):
    rows = np.vectorize(Fraction, otypes=[object])(np.c_[K, b])
    for j in range(len(b)):
        pivot = j + np.flatnonzero(rows[j:, j])[0]
        rows[[j, pivot]] = rows[[pivot, j]]
        own = rows[j] / rows[j, j]
        rows -= np.outer(rows[:, j], own)
        rows[j] = own
    return rows[:, -1]


def error_of(x, exact):
    return float(max(abs(Fraction(a) - e) for a, e in zip(x, exact, strict=True))) / abs(x).max()


@pytest.mark.parametrize("name", SYSTEMS)
def test_it_holds_and_is_no_looser_than_lapacks(name, rng):
    K = SYSTEMS[name](rng)
    F, n = blockldl.ldl(K), len(K)
    for b in (rng.normal(size=n), np.ones(n), np.eye(n)[-1], K @ np.arange(n)):
        exact, x = exact_solution(K, b), F.solve(b)
        lapacks = scipy.linalg.lapack.dsysvx(K, b[:, None])
        assert error_of(x, exact) <= F.error_bound(x, b)
        assert F.error_bound(lapacks[4][:, 0], b) <= 100 * lapacks[6][0]
        for spoilt in (x * (1 + 1e-6), x + 1e-3 * abs(x).max() * rng.normal(size=n)):
            assert error_of(spoilt, exact) <= F.error_bound(spoilt, b) <= 1e-1


def test_columns_complex_numbers_and_any_scale(rng):
    K = grid_laplacian(5)
    F, exact = blockldl.ldl(K), rng.integers(1, 9, 25) * np.array([[1], [1j], [2.0**-1000]])
    bounds = F.error_bound(exact.T * 1.001, K @ exact.T)
    np.testing.assert_allclose(bounds, np.full(3, 0.001 / 1.001), rtol=1e-9)
    assert F.error_bound(np.zeros(25), np.zeros(25)) == 0
    assert F.error_bound(np.zeros(25), np.ones(25)) == np.inf
    assert F.error_bound(np.full(25, 1e-300), np.full(25, 1e300)) == np.inf
    assert F.error_bound(np.zeros((25, 0)), np.zeros((25, 0))).shape == (0,)


def test_a_singular_matrix_has_no_bound():
    assert blockldl.ldl(floating_grid(3)).error_bound(np.ones(9), np.zeros(9)) == np.inf


@pytest.mark.parametrize("x", [np.ones(3), np.ones((2, 1)), [1, np.nan]])
def test_a_bad_x_is_named(x):
    with pytest.raises(ValueError, match="x must"):
        blockldl.ldl(np.eye(2)).error_bound(x, np.ones(2))


@pytest.mark.parametrize("exponent", [-1074, -1050, -1020, 0, 1000])
def test_the_size_of_the_matrix_changes_nothing(exponent):
    plain, exact = grid_laplacian(3).toarray(), np.arange(1.0, 10)
    K = np.ldexp(plain, exponent)
    F = blockldl.ldl(K)
    assert F.error_bound(1.001 * exact, K @ exact) == pytest.approx(0.001 / 1.001, rel=1e-9)
    assert 0 < F.error_bound(exact, K @ exact) < 1e-13
    assert F.rcond() == pytest.approx(1 / np.linalg.cond(plain, 1))


@pytest.mark.filterwarnings("ignore:the solution may be inaccurate")
def test_an_error_that_underflow_hides_from_the_residual():
    assert blockldl.ldl(np.diag([1, 1e-320])).error_bound([1, 1.00001], [1, 1e-320]) >= 1e-5
