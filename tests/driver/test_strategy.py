"""The ladder as a table, and each of its rungs with no ladder above it and no refinement."""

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
from rungs import rung

import blockldl
from blockldl._driver.strategy import EVIDENCE, LEVELS, REUSE, ROUTES, next_strategy


def height(strategy):
    return tuple(strategy[key] for key in ("route", "strict", "level", "reuse"))


def after(strategy, evidence, forced=False, highest=None):
    return next_strategy(strategy, EVIDENCE[evidence], forced, highest or strategy)


STRICT = rung("sparse", "matched", strict=True)
TABLE = [
    (rung("block", "fixed"), "unfit", False, rung("one front", "equilibrated")),
    (rung("block", "fixed", reuse="keep plan"), "stale", False, rung("block", "fixed")),
    (rung("block", "fixed"), "perturbed", True, rung("sparse", "fixed")),
    (rung("block", "fixed"), "bad blocks", True, rung("sparse", "matched")),
    (rung("block", "fixed"), "breakdown", False, rung("block", "equilibrated")),
    (rung("block", "equilibrated"), "doubt", False, rung("sparse", "matched")),
    (rung("block", "equilibrated"), "doubt", True, rung("block", "matched")),
    (rung("block", "equilibrated"), "delays", False, rung("block", "matched")),
    (rung("block", "matched"), "stall", True, rung("block", "matched", strict=True)),
    (rung("block", "matched", strict=True), "stall", True, rung("sparse", "matched")),
    (rung("one front", "equilibrated"), "unfit", False, rung("sparse", "fixed")),
    (rung("one front", "equilibrated"), "doubt", False, rung("sparse", "equilibrated")),
    (rung("sparse", "fixed"), "growth", False, rung("sparse", "equilibrated")),
    (rung("sparse", "equilibrated"), "delays", False, rung("sparse", "matched")),
    (rung("sparse", "equilibrated"), "growth", False, rung("sparse", "equilibrated", strict=True)),
    (rung("sparse", "equilibrated", strict=True), "doubt", False, STRICT),
    (rung("sparse", "matched", reuse="keep plan"), "stale", False, rung("sparse", "matched")),
    (rung("sparse", "matched"), "stale", False, STRICT),
    (STRICT, "stall", False, rung("none", "fixed")),
    (rung("sparse", "equilibrated"), "unproven zero", False, rung("sparse", "matched")),
    (rung("sparse", "matched"), "unproven zero", False, rung("sparse", "equilibrated")),
    (rung("block", "matched"), "unproven zero", True, rung("sparse", "matched")),
    (STRICT, "disputed rank", False, rung("sparse", "balanced", strict=True)),
    (
        rung("sparse", "fixed", reuse="keep plan"),
        "unfit",
        False,
        rung("sparse", "equilibrated", reuse="keep plan"),
    ),
]


@pytest.mark.parametrize(("strategy", "evidence", "forced", "expected"), TABLE)
def test_table(strategy, evidence, forced, expected):
    assert after(strategy, evidence, forced) == expected


def test_every_step_but_a_second_opinion_climbs():
    routes, flags = [name for name in ROUTES if name != "none"], (False, True)
    failures = EVIDENCE.keys() - {"unproven zero", "disputed rank"}
    for fields in itertools.product(routes, LEVELS, flags, REUSE):
        for evidence, forced in itertools.product(failures, flags):
            assert height(after(rung(*fields), evidence, forced)) > height(rung(*fields))


def test_no_rung_is_tried_twice_after_a_second_opinion_led_down():
    lower, highest = rung("sparse", "equilibrated"), rung("sparse", "matched")
    assert after(lower, "stall") == highest
    assert after(lower, "stall", highest=highest) == STRICT
    assert after(lower, "stall", highest=STRICT)["route"] == ROUTES["none"]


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
LADDER = [
    ("fixed", False),
    ("equilibrated", False),
    ("equilibrated", True),
    ("matched", False),
    ("matched", True),
]
CASES = [
    ("tiny", rung("one front", "equilibrated")),
    ("constraints", rung("sparse", "balanced")),
    *((name, rung("block", *step)) for name in [*MATRICES][:3] for step in LADDER),
    *((name, rung("sparse", *step)) for name in MATRICES if name != "tiny" for step in LADDER),
]


@pytest.mark.parametrize(("name", "strategy"), CASES)
def test_each_rung_alone(instruction_set, name, strategy):
    K = MATRICES[name]
    if name == "regularized" and strategy == rung("sparse", "fixed"):
        K = regularized(chain_kkt(40, 10, 6), 1e-2)  # its growth is 1 / delta
    n, solver = K.shape[0], blockldl.ldl(K)._solver.by_strategy(strategy)
    assert solver.inertia() == eigenvalue_inertia(K)
    assert (solver.statistics()["method"] == "block") == (strategy["route"] == ROUTES["block"])
    steps = np.c_[np.eye(n)[:, [0, -1]], np.arange(n) < n // 2, np.random.default_rng(0).random(n)]
    # Without pivoting, the backward error is proportional to the growth.
    growth = solver.statistics()["growth"] if strategy == rung("sparse", "fixed") else 1
    for b in (steps, *steps.T):
        x = solver.solve(b, 0).x
        assert abs(K @ x - b).max() <= max(1e-11, 1e-14 * growth) * abs(K).max() * abs(x).max()
