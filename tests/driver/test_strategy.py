"""Which strategy follows which, and each of them alone, with no verdict and no refinement."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import (
    chain_kkt,
    dense_indefinite,
    eigenvalue_inertia,
    full_rank_constraints,
    grid_laplacian,
    paper_kkt,
    regularized,
    saddle,
)

import blockldl
from blockldl._driver.strategy import Strategy, next_strategy
from blockldl._numeric.factorization import Evidence

TABLE = [
    ("bordered", "stall", False, "blocks_fixed"),
    ("blocks_fixed", "unfit", False, "one_front"),
    ("blocks_fixed", "perturbed", True, "sparse_fixed"),
    ("blocks_fixed", "bad_blocks", True, "sparse_matching"),
    ("blocks_fixed", "breakdown", False, "blocks_equilibrated"),
    ("blocks_equilibrated", "doubt", False, "sparse_matching"),
    ("blocks_equilibrated", "doubt", True, "blocks_matching"),
    ("blocks_equilibrated", "delays", False, "blocks_matching"),
    ("blocks_matching", "stall", True, "blocks_strict"),
    ("blocks_matching", "unproven_zero", True, "sparse_matching"),
    ("blocks_strict", "stall", True, "sparse_matching"),
    ("one_front", "unfit", False, "signed"),
    ("signed", "unfit", False, "sparse_fixed"),
    ("signed", "breakdown", False, "sparse_equilibrated"),
    ("one_front", "doubt", False, "sparse_equilibrated"),
    ("loaded", "unfit", False, "sparse_fixed"),
    ("loaded", "stall", False, "sparse_equilibrated"),
    ("sparse_fixed", "unfit", False, "sparse_equilibrated"),
    ("sparse_fixed", "growth", False, "sparse_equilibrated"),
    ("sparse_fixed", "large_entries", False, "strict_equilibrated"),
    ("shifted", "no_gap", False, "shifted_balanced"),
    ("shifted", "perturbed", False, "sparse_equilibrated"),
    ("shifted_balanced", "no_gap", False, "sparse_equilibrated"),
    ("sparse_matching", "delays", False, "matching_with_delays"),
    ("sparse_equilibrated", "delays", False, "sparse_matching"),
    ("sparse_equilibrated", "unproven_zero", False, "sparse_matching"),
    ("sparse_equilibrated", "growth", False, "strict_equilibrated"),
    ("sparse_matching", "stall", False, "strict_equilibrated"),
    ("matching_with_delays", "doubt", False, "strict_equilibrated"),
    ("strict_equilibrated", "doubt", False, "strict_matching"),
    ("strict_matching", "unproven_zero", False, "strict_balanced"),
    ("strict_balanced", "stall", False, "no_strategy"),
    ("no_strategy", "stall", False, "no_strategy"),
]


@pytest.mark.parametrize(("strategy", "evidence", "forced", "expected"), TABLE)
def test_table(strategy, evidence, forced, expected):
    found = next_strategy(Strategy[strategy.upper()], Evidence[evidence.upper()], forced)
    assert found.name == expected.upper()


def test_every_step_leads_to_a_later_strategy():
    for strategy, evidence, forced in itertools.product(Strategy, Evidence, (False, True)):
        following = next_strategy(strategy, evidence, forced)
        assert following > strategy or strategy >= following == Strategy.NO_STRATEGY
        assert following != Strategy.LOADED


RNG = np.random.default_rng(2)
MATRICES = {
    "dense blocks": paper_kkt([(30, 7), (40, 25), (140, 3)]),
    "chain": chain_kkt(40, 8, 5, linking=1),
    "regularized": regularized(chain_kkt(40, 10, 6), 1e-8),
    "tiny": dense_indefinite(8, RNG)[0],
    "constraints": saddle(
        grid_laplacian(25) + sp.eye_array(625), full_rank_constraints(200, 625, RNG)
    ),
}
ON_BLOCKS = [strategy for strategy in Strategy if strategy.name.startswith("BLOCKS")]
ON_SPARSE = [s for s in Strategy if Strategy.SPARSE_FIXED <= s < Strategy.NO_STRATEGY]
CASES = [
    ("tiny", Strategy.ONE_FRONT),
    *itertools.product([*MATRICES][:3], ON_BLOCKS),
    *itertools.product([name for name in MATRICES if name != "tiny"], ON_SPARSE),
]


@functools.cache
def reference(name, is_fixed):
    K = MATRICES[name]
    if name == "regularized" and is_fixed:
        K = regularized(chain_kkt(40, 10, 6), 1e-2)  # its growth is 1 / delta
    return K, eigenvalue_inertia(K)


@pytest.mark.parametrize(("name", "strategy"), CASES)
def test_each_strategy_alone(instruction_set, name, strategy):
    is_fixed = strategy == Strategy.SPARSE_FIXED
    K, inertia = reference(name, is_fixed)
    n, numeric = K.shape[0], blockldl.ldl(K)._solver.current().by_strategy(strategy)
    assert numeric.inertia() == inertia
    assert (numeric.statistics()["method"] == "block") == (strategy in ON_BLOCKS)
    steps = np.c_[np.eye(n)[:, [0, -1]], np.arange(n) < n // 2, np.random.default_rng(0).random(n)]
    # Without pivoting, the backward error is proportional to the growth.
    growth = numeric.statistics()["growth"] if is_fixed else 1
    for b in (steps, *steps.T):
        x = numeric.solve(b, 0).x
        assert abs(K @ x - b).max() <= max(1e-11, 1e-14 * growth) * abs(K).max() * abs(x).max()
