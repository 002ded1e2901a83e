"""Each part of a solve alone, against triangular solves with the explicit factors."""

import numpy as np
import pytest
import scipy.linalg
from nonsingular import NONSINGULAR

import blockldl
from blockldl._driver.policy import Need, factors_with
from blockldl._factors.explicit import block_diagonal
from blockldl._factors.solve import Job
from blockldl._queries.sweeps import solve_in_part


@pytest.mark.parametrize("name", NONSINGULAR)
def test_every_sum_of_jobs(instruction_set, rng, name):
    K, options = NONSINGULAR[name]
    numeric = factors_with(Need.INVERSION, blockldl.ldl(K, **options)._solver.current())
    L, d, e, perm, scale = numeric.explicit()
    L, D, S = L.toarray(), block_diagonal(d, e).toarray(), scale[:, None]
    steps = {
        Job.FORWARD: lambda y: scipy.linalg.solve_triangular(L, (S * y)[perm], lower=True),
        Job.DIAGONAL: lambda y: np.linalg.solve(D, y),
        Job.BACKWARD: lambda y: S * scipy.linalg.solve_triangular(L.T, y)[np.argsort(perm)],
    }
    for parts in range(1, Job.WHOLE + 1):
        expected = b = rng.standard_normal((len(d), 1 + 8 * (parts % 2)))
        for job, step in steps.items():
            expected = step(expected) if parts & job else expected
        found = solve_in_part(numeric, parts, b)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * abs(expected).max())
