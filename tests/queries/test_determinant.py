"""The determinant, against LAPACK's of the matrix before its rows were scaled."""

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import scaled_exactly

import blockldl


@pytest.mark.parametrize("options", [{}, {"method": "sparse"}, {"pivot_threshold": 0.01}])
@pytest.mark.parametrize("n", [8, 30])
def test_it_does_not_depend_on_the_units_of_the_rows(options, n):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        upper = np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < 5 / n), 1)
        diagonal = rng.standard_normal(n) * rng.choice([1, 1e-3, 1e-9, 1e-14, 0], n)
        plain = upper + upper.T + np.diag(diagonal)
        if np.linalg.cond(plain) < 1e4:
            K, scale = scaled_exactly(sp.csc_array(plain), 29, rng)
            sign, logarithm = np.linalg.slogdet(plain)
            expected = sign, logarithm + 2 * np.log(scale).sum()
            assert blockldl.ldl(K, **options).slogdet() == pytest.approx(expected, abs=1e-9)
