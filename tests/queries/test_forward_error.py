"""The answer itself, against 80 digits, on models at the edge of singularity."""

import warnings

import mechanics
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import blockldl

MODELS = [
    *((mechanics.beam, n, contrast) for n in (20, 300) for contrast in (1, 1e3, 1e6, 1e9)),
    (mechanics.beam, 3000, 1),
    *((mechanics.plate, 80, contrast) for contrast in (1, 1e4, 1e8)),
    *((mechanics.chain, 3000, contrast) for contrast in (1, 1e6, 1e12)),
    *((mechanics.inclusion, 14, contrast) for contrast in (1e6, 1e10, 1e13)),
    *((mechanics.tied, 12, penalty) for penalty in (1e6, 1e10, 1e14)),
    *((mechanics.weakly_held, 12, spring) for spring in (1e-6, 1e-10, 1e-13)),
]


def forward_error(x, exact):
    return abs(x - exact).max() / abs(exact).max()


@pytest.mark.parametrize(("model", "size", "contrast"), MODELS)
def test_no_less_accurate_than_scipy(model, size, contrast):
    K, b = model(size, contrast)
    exact = mechanics.exact_solution(K, b)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spla.MatrixRankWarning)
        allowed = max(forward_error(spla.spsolve(K, b), exact), 1e-10)
        assert forward_error(blockldl.spsolve(K, b), exact) <= allowed
        both = blockldl.factorized(K)(np.c_[b, -2 * b])
    assert forward_error(both, np.c_[exact, -2 * exact]) <= allowed


@pytest.mark.parametrize("elements", [10, 40, 200])
@pytest.mark.parametrize("contrast", [1e6, 1e8, 1e10, 1e12])
def test_the_strict_solve_never_drops_a_loaded_pivot_in_silence(elements, contrast):
    """Without it x is so large that its rounding errors would excuse the missing load."""
    K, b = mechanics.beam(elements, contrast)
    F = blockldl.ldl(K)
    if F.inertia.zero:
        with pytest.raises(blockldl.SingularMatrixError):
            F.solve(b)
    else:
        assert forward_error(F.solve(b), mechanics.exact_solution(K, b)) < 0.2


def test_nor_beside_a_support_that_a_penalty_displaces():
    K, b = mechanics.beam(20, 1e12)
    K, b[0] = K + sp.diags_array(1e30 * (np.arange(40) == 0)), 1e27
    with pytest.raises(blockldl.SingularMatrixError):
        blockldl.ldl(K).solve(b)


@pytest.mark.parametrize(("imbalance", "is_followed"), [(1e-12, True), (2e-11, False)])
def test_a_weak_spring_may_not_magnify_the_rounding_of_the_load(imbalance, is_followed):
    """Either imbalance counts as rounding. The spring makes x 4 or 50 times as large of it."""
    K, balanced = mechanics.weakly_held(12, 3e-14)
    b = balanced + imbalance
    exact = mechanics.exact_solution(K, b)
    with pytest.warns(spla.MatrixRankWarning):
        x = blockldl.spsolve(K, b)
    if is_followed:
        assert forward_error(x, exact) <= 1e-10
    else:
        assert abs(x).max() < abs(exact).max() / 20
        assert abs(K @ x - b).max() < 1e-8
