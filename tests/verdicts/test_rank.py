"""The inertia is right or there is a warning, on every route and kernel set.

BLOCKLDL_RANK_SEEDS sets the matrices of each family; 500 takes some minutes.
"""

import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import BLOCK_FAMILIES, FAMILIES, eigenvalue_inertia, rescaled, saddle, shuffled

import blockldl

SEEDS = range(int(os.environ.get("BLOCKLDL_RANK_SEEDS", "20")))
ROUTES = [{}, {"method": "sparse"}, {"pivot_threshold": 0.1}, {"ordering": "natural"}]


def drawn(family, seed):
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    K, inertia = family(int(rng.choice([3, 8, 20, 50, 130]) * rng.uniform(0.7, 1.5)), rng)
    K = shuffled(K, rng) if seed % 2 else K
    return rescaled(K, rng.choice([0, 0, 2, 6]), rng), inertia


@pytest.mark.parametrize("family", FAMILIES)
def test_known_inertia(instruction_set, family):
    routes = ROUTES + [{"method": "block"}] * (family in BLOCK_FAMILIES)
    wrong, warned = [], 0
    for seed in SEEDS:
        K, inertia = drawn(family, seed)
        for options in routes if inertia else ():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = blockldl.ldl(K, **options).inertia
            warned += bool(caught)
            if found != inertia and not caught:
                wrong.append((seed, options, tuple(found), inertia))
    assert wrong == []
    assert warned <= 0.01 * len(SEEDS) * len(routes)


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize("route", ["dense tail", "sparse"])
def test_a_row_that_cancels_exactly(instruction_set, rng, n, route):
    """A pivot of 16 leaves its twin a zero column, after which sytrf returns no factorization."""
    S = rng.standard_normal((n, n))
    S = S + S.T
    S[0, 0] = 16
    S[1] = S[0]
    S[:, 1] = S[:, 0]
    K = sp.csc_array(S) if route == "sparse" else saddle(S, np.eye(n)[-5:] + np.eye(n)[-10:-5])
    assert blockldl.ldl(K).inertia == eigenvalue_inertia(K)


def test_every_pair_of_rows_may_repeat(rng):
    """The random vectors that probe the pivots must tell any two rows apart."""
    n = 40
    S = rng.standard_normal((n, n))
    S = S + S.T + 30 * np.eye(n)
    for i, j in zip(*np.triu_indices(n, 1), strict=True):
        source = np.where(np.arange(n) == j, i, np.arange(n))
        factor = np.where(np.arange(n) == j, 0.3, 1)
        assert blockldl.ldl(S[source][:, source] * np.outer(factor, factor)).rank == n - 1
