"""The audit alone: its masses and margins, against their definitions on the explicit factors."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from matrices import dense_indefinite, grid_laplacian, quasi_definite, singular_with_large_pivots

import blockldl
from blockldl._driver.strategy import Strategy

RNG, FIXED = np.random.default_rng(4), Strategy.SPARSE_FIXED
CASES = {
    "simplicial columns": (grid_laplacian(300, 1), FIXED, {}),
    "fronts": (grid_laplacian(9, 3) - 0.7 * sp.eye_array(729), FIXED, {}),
    "subtrees": (
        grid_laplacian(13, 3) - 0.3 * sp.eye_array(13**3),
        FIXED,
        {"threads": 3},
    ),
    "growth": (quasi_definite(80, RNG)[0], FIXED, {}),
    "pairs and a scale": (1e5 * dense_indefinite(90, RNG)[0], Strategy.SPARSE_MATCHING, {}),
    # All pivots are 1, so only the probes can see how small the margin is.
    "a large inverse": (
        singular_with_large_pivots(15),
        FIXED,
        {"ordering": "natural"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_masses_and_margin(instruction_set, name):
    K, strategy, options = CASES[name]
    numeric = blockldl.ldl(K, **options)._solver.current().by_strategy(strategy)
    L, d, e, perm, scale = numeric.explicit()
    coupling = abs(e + np.roll(e, 1))  # a 2x2 pivot's, in both of its rows
    mass = L.power(2) @ (abs(d) + coupling)
    np.testing.assert_allclose(numeric.masses()[perm] * scale[perm] ** 2, mass, rtol=1e-12)

    inverse = scipy.linalg.solve_triangular(L.toarray(), np.eye(len(d)), lower=True)
    uncertainty, pairs = inverse**2 @ mass, np.flatnonzero(e)
    shared = np.sqrt(uncertainty[pairs] * uncertainty[pairs + 1])
    uncertainty[pairs] = uncertainty[pairs + 1] = shared
    margins = np.where(coupling, coupling, abs(d)) / uncertainty / np.finfo(float).eps
    assert 1 / 8 <= numeric.margin / margins.min() <= 8  # it is estimated from three probes
