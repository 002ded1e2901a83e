"""solve's tol and precise."""

import mechanics
import numpy as np
import pytest
import scipy.sparse as sp
from checks import backward_error
from matrices import floating_grid, full_rank_constraints, grid_laplacian, saddle
from scipy.linalg import LinAlgWarning

import blockldl


@pytest.fixture
def rough(rng):
    """A bare solve has about six digits, since the tiny pivots come first."""
    K = saddle(grid_laplacian(8), full_rank_constraints(20, 64, rng))
    K = sp.csc_array(K - sp.diags_array(1e-10 * (np.arange(84) >= 64)))
    return blockldl.ldl(K, ordering=np.arange(84)[::-1]), K, rng.standard_normal(84)


def test_a_loose_tolerance_stops_sooner(rough, log):
    F, K, b = rough
    bare = F.solve(b, refine=0)
    assert 1e-9 < backward_error(K, bare, b) < 1e-3
    assert (F.solve(b, tol=1e-2) == bare).all()
    assert "stalled" not in log.text


@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-10, 1e-13, 1e-15])
def test_each_tolerance_is_reached(rough, tol):
    F, K, b = rough
    for given in (b, np.c_[b, K @ b, b**3], 1j * b):
        assert backward_error(K, F.solve(given, tol=tol), given) <= tol


def test_a_tight_tolerance_goes_further():
    K, b = sp.csc_array([[3e-4, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]), np.array([1.0, 2, 3])
    F = blockldl.ldl(K, ordering="natural")
    assert backward_error(K, F.solve(b, tol=1e-15), b) <= 1e-15 < backward_error(K, F.solve(b), b)


def test_a_tolerance_below_rounding_warns_and_changes_no_factors(rough):
    F, K, b = rough
    with pytest.warns(LinAlgWarning, match="backward error"):
        x = F.solve(b, tol=1e-30)
    assert backward_error(K, x, b) < 1e-15
    assert F.info.pivoting == "fixed"


def test_a_loose_tolerance_excuses_no_contradiction():
    K = floating_grid(6)
    F, b = blockldl.ldl(K), K @ np.arange(36.0) ** 2
    np.testing.assert_allclose(K @ F.solve(b, tol=0.1), b, atol=1e-9)
    with pytest.raises(blockldl.SingularMatrixError):
        F.solve(b + 0.01, tol=0.1)


@pytest.mark.parametrize("tol", [0, -1e-6, np.nan, np.inf, "1e-6", [1e-6], 1j])
def test_a_bad_tolerance(tol):
    with pytest.raises(ValueError, match="tol must be"):
        blockldl.ldl(np.eye(2)).solve([1, 1], tol=tol)


@pytest.mark.parametrize("option", [{"tol": 1e-6}, {"precise": True}])
def test_a_bare_solve_promises_nothing(option):
    with pytest.raises(ValueError, match="refine=0"):
        blockldl.ldl(np.eye(2)).solve([1, 1], refine=0, **option)


@pytest.mark.parametrize(
    ("model", "size", "contrast"),
    [
        (mechanics.beam, 300, 1e3),
        (mechanics.beam, 1000, 1),
        (mechanics.plate, 80, 1e4),
        (mechanics.chain, 3000, 1e6),
        (mechanics.inclusion, 14, 1e10),
        (mechanics.tied, 12, 1e10),
        (mechanics.weakly_held, 12, 1e-10),
        (mechanics.weakly_held, 12, 3e-14),
    ],
)
def test_precise_lowers_the_forward_error(model, size, contrast):
    K, b = model(size, contrast)
    F, exact = blockldl.ldl(K), mechanics.exact_solution(K, b)
    allowed = 1e-10 * abs(exact).max()
    assert abs(F.solve(b) - exact).max() > allowed
    assert abs(F.solve(b, precise=True) - exact).max() <= allowed
    both = F.solve(np.c_[b, 2j * b], tol=1e-4, precise=True)
    assert abs(both - np.c_[exact, 2j * exact]).max() <= 2 * allowed


def test_precise_keeps_the_verdict_on_a_singular_matrix():
    K = floating_grid(6)
    F, b = blockldl.ldl(K), K @ np.arange(36.0) ** 2
    assert np.ptp(F.solve(b, precise=True) - np.arange(36.0) ** 2) < 1e-12
    with pytest.raises(blockldl.SingularMatrixError):
        F.solve(b + 1, precise=True)
