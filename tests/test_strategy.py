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

import blockldl
from blockldl._driver.strategy import (
    EVIDENCE,
    LEVELS,
    ROUTES,
    next_strategy,
    next_untried,
    second_opinion,
)


def rung(route, level, strict=False, fresh=True):
    return {"route": ROUTES[route], "strict": strict, "level": LEVELS[level], "fresh": fresh}


def height(strategy):
    return tuple(strategy[key] for key in ("route", "strict", "level", "fresh"))


STRICT = rung("sparse", "matched", strict=True)
TABLE = [
    (rung("block", "fixed"), "unfit", False, rung("one front", "pivoted")),
    (rung("block", "fixed", fresh=False), "stale", False, rung("block", "fixed")),
    (rung("block", "fixed"), "perturbed", True, rung("sparse", "fixed")),
    (rung("block", "fixed"), "bad blocks", True, rung("sparse", "matched")),
    (rung("block", "fixed"), "breakdown", False, rung("block", "pivoted")),
    (rung("block", "pivoted"), "doubt", False, rung("sparse", "matched")),
    (rung("block", "pivoted"), "doubt", True, rung("block", "matched")),
    (rung("block", "pivoted"), "delays", False, rung("block", "matched")),
    (rung("block", "matched"), "stall", True, rung("block", "matched", strict=True)),
    (rung("block", "matched", strict=True), "stall", True, rung("sparse", "matched")),
    (rung("one front", "pivoted"), "unfit", False, rung("sparse", "fixed")),
    (rung("one front", "pivoted"), "doubt", False, rung("sparse", "pivoted")),
    (rung("sparse", "fixed"), "growth", False, rung("sparse", "pivoted")),
    (rung("sparse", "pivoted"), "delays", False, rung("sparse", "matched")),
    (rung("sparse", "pivoted"), "growth", False, rung("sparse", "pivoted", strict=True)),
    (rung("sparse", "pivoted", strict=True), "doubt", False, STRICT),
    (rung("sparse", "matched", fresh=False), "stale", False, rung("sparse", "matched")),
    (rung("sparse", "matched"), "stale", False, STRICT),
    (STRICT, "stall", False, rung("none", "fixed")),
]


@pytest.mark.parametrize(("strategy", "evidence", "forced", "expected"), TABLE)
def test_table(strategy, evidence, forced, expected):
    assert next_strategy(strategy, EVIDENCE[evidence], forced) == expected


def test_every_step_climbs():
    routes, flags = [name for name in ROUTES if name != "none"], (False, True)
    for fields in itertools.product(routes, LEVELS, flags, flags):
        for evidence, forced in itertools.product(EVIDENCE.values(), flags):
            assert height(next_strategy(rung(*fields), evidence, forced)) > height(rung(*fields))


def test_no_rung_is_tried_twice_after_a_second_opinion_led_down():
    lower, highest = rung("sparse", "pivoted"), rung("sparse", "matched")
    assert next_untried(lower, EVIDENCE["stall"], False, lower) == highest
    assert next_untried(lower, EVIDENCE["stall"], False, highest) == STRICT
    assert next_untried(lower, EVIDENCE["stall"], False, STRICT)["route"] == ROUTES["none"]


def test_a_second_opinion_has_the_other_scaling():
    assert second_opinion(rung("sparse", "pivoted")) == rung("sparse", "matched")
    assert second_opinion(rung("sparse", "matched")) == rung("sparse", "pivoted")
    assert second_opinion(rung("block", "matched")) == rung("sparse", "matched")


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
    ("pivoted", False),
    ("pivoted", True),
    ("matched", False),
    ("matched", True),
]
CASES = [
    ("tiny", rung("one front", "pivoted")),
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
