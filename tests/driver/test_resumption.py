"""From one refactor to the next: the decision as a table, and its steady state on real factors."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from matrices import FAMILIES, grid_laplacian, rescaled
from rungs import rung

import blockldl
from blockldl._driver.resumption import (
    DELAYS,
    OUTCOMES,
    PHASES,
    RANKS,
    first_resumption,
    next_resumption,
)
from blockldl._driver.strategy import REUSE

LOWEST = rung("block", "fixed", reuse="keep plan")
PIVOTING, MATCHED = rung("sparse", "equilibrated"), rung("sparse", "matched")
LONGEST_WAIT = 64


def report(outcome, strategy=PIVOTING, delays="none", rank="regular", **flags):
    named = {"outcome": OUTCOMES[outcome], "delays": DELAYS[delays], "rank": RANKS[rank]}
    return named | {"strategy": strategy, "same_values": False, "replayable": False} | flags


def after(*reports):
    return [*itertools.accumulate(reports, next_resumption, initial=first_resumption())][-1]


def keeping(strategy, reuse):
    return strategy | {"reuse": REUSE[reuse]}


CLIMBED, REUSED = report("climbed"), report("reused")
DELAYED = report("first try", delays="few")
SEARCHED, REPLAYED = report("first try", replayable=True), report("reused", replayable=True)
REPLAY_FAILED = report("renewed", delays="few", replayable=True)
PHASE_TABLE = [
    ([report("first try")], "on lowest rung"),
    ([report("renewed")], "on lowest rung"),
    ([CLIMBED], "just climbed"),
    ([CLIMBED, *[report("reused", same_values=True)] * 100], "just climbed"),
    ([CLIMBED, REUSED], "retrying"),
    ([CLIMBED, REUSED, report("first try")], "on lowest rung"),
    ([CLIMBED, REUSED, CLIMBED, REUSED], "waiting"),
    ([CLIMBED, REUSED, report("climbed", rank="singular"), REUSED], "retrying"),
]
START_TABLE = [
    ([], LOWEST),
    ([CLIMBED], keeping(PIVOTING, "keep plan")),
    ([CLIMBED, REUSED], LOWEST),
    ([report("first try", rung("one front", "equilibrated"))], LOWEST),
    ([DELAYED], keeping(PIVOTING, "keep pivots")),
    ([DELAYED, report("reused", delays="many")], keeping(PIVOTING, "keep plan")),
    ([DELAYED, report("renewed", delays="many")], keeping(PIVOTING, "keep plan")),
    ([DELAYED, REUSED, report("reused", delays="few")], keeping(PIVOTING, "keep plan")),
    ([DELAYED, REUSED, report("reused", delays="many")], keeping(PIVOTING, "keep pivots")),
    ([DELAYED, REUSED, report("renewed", delays="few")], keeping(PIVOTING, "keep pivots")),
    ([DELAYED, REUSED, report("renewed", same_values=True)], PIVOTING),
    ([report("first try", MATCHED)], keeping(MATCHED, "keep plan")),
    ([report("first try", MATCHED, rank="nearly singular")], MATCHED),
    ([SEARCHED], keeping(PIVOTING, "replay")),
    ([report("climbed", replayable=True)], keeping(PIVOTING, "replay")),
    ([report("climbed", replayable=True, rank="singular")], keeping(PIVOTING, "keep plan")),
    ([SEARCHED, REPLAYED, REPLAYED], keeping(PIVOTING, "replay")),
    ([SEARCHED, REPLAY_FAILED], keeping(PIVOTING, "keep pivots")),
    ([SEARCHED, REPLAY_FAILED, REPLAYED], keeping(PIVOTING, "keep plan")),
    ([SEARCHED, report("climbed", replayable=True)], keeping(PIVOTING, "keep plan")),
]


@pytest.mark.parametrize(("reports", "phase"), PHASE_TABLE)
def test_phases(reports, phase):
    assert after(*reports)["phase"] == PHASES[phase]


@pytest.mark.parametrize(("reports", "start"), START_TABLE)
def test_starts(reports, start):
    assert after(*reports)["start"] == start


def test_the_lowest_rung_is_retried_at_growing_intervals():
    state, retries = first_resumption(), []
    for call in range(200):
        retries += [call] * (state["start"] == LOWEST)
        state = next_resumption(state, CLIMBED if state["start"] == LOWEST else REUSED)
    assert np.diff(retries).tolist() == [2, 8, 32, LONGEST_WAIT, LONGEST_WAIT]


def observed(F, K, log):
    """All that a user can see of one step, down to the bits and the reasons in the log."""
    log.clear()
    F.refactor(K)
    x = F.solve(K @ np.sin(np.arange(K.shape[0])))
    return F.info.method, F.info.pivoting, F.info.delayed, F.nnz, x.tobytes(), log.text


def shifted_grid(n, rng):
    """Many delayed pivots."""
    side = int(np.sqrt(4 * n))
    return sp.csc_array(grid_laplacian(side) - rng.uniform(3, 5) * sp.eye_array(side**2)), None


@pytest.mark.parametrize("family", [*FAMILIES, shifted_grid])
@given(st.integers(0, 2**32 - 1))
def test_identical_matrices_reach_a_steady_state_and_stay_there(log, family, seed):
    rng = np.random.default_rng(seed)
    K = rescaled(family(int(rng.choice([5, 20, 60])), rng)[0], rng.choice([0, 4]), rng)
    F = blockldl.ldl(K, pivot_threshold=rng.choice([None, None, 0.3]))
    steps = [observed(F, K, log) for _ in range(5 + (LONGEST_WAIT if seed % 8 == 0 else 8))]
    assert len(set(steps[5:])) == 1


def test_a_steady_state_follows_changing_values_too(log):
    hard = sp.csc_array(grid_laplacian(12) - (4 - 1e-15) * sp.eye_array(144))
    F = blockldl.ldl(hard)
    for scale in range(2, 50):
        F.refactor(scale * hard)
    steps = [observed(F, hard, log) for _ in range(3 * LONGEST_WAIT)]
    assert len(set(steps[LONGEST_WAIT + 5 :])) == 1
