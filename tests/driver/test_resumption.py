"""From one refactor to the next: the decision as a table, and its steady state on real factors."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from blockldl._driver.resumption import (
    Amount,
    Outcome,
    Phase,
    Rank,
    Reuse,
    first_resumption,
    next_resumption,
)
from hypothesis import given
from hypothesis import strategies as st
from matrices import FAMILIES, grid_laplacian, rescaled

import blockldl
from blockldl._driver.strategy import Strategy

CHEAPEST = Strategy.BLOCKS_FIXED, Reuse.PLAN
PIVOTING, MATCHING = Strategy.SPARSE_EQUILIBRATED, Strategy.SPARSE_MATCHING
LONGEST_WAIT = 64


def report(
    outcome, strategy=PIVOTING, delays="none", substitutes="none", rank="nonsingular", **flags
):
    named = {
        "outcome": Outcome[outcome.upper()],
        "delays": Amount[delays.upper()],
        "substitutes": Amount[substitutes.upper()],
        "rank": Rank[rank.upper()],
    }
    unset = {"same_values": False, "has_reusable_pivots": False, "excess": 1}
    return named | {"strategy": strategy} | unset | flags


def after(*reports):
    return [*itertools.accumulate(reports, next_resumption, initial=first_resumption())][-1]


def start_of(state):
    return state["start"], state["reuse"]


def searched(outcome, **findings):
    return report(outcome, has_reusable_pivots=True, **findings)


ESCALATED, REUSED = report("escalated"), report("reused")
SHIFTED = report("escalated", Strategy.SHIFTED, rank="singular")
DELAYED = report("first_try", delays="few")
SEARCHED, SEQUENCE_SERVED = searched("first_try"), searched("reused")
SEQUENCE_FAILED = searched("renewed", delays="few")
UNCHANGED = searched("reused", same_values=True)
PHASE_TABLE = [
    ([report("first_try")], Phase.ON_CHEAPEST),
    ([report("renewed")], Phase.ON_CHEAPEST),
    ([ESCALATED], Phase.JUST_ESCALATED),
    ([ESCALATED, *[report("reused", same_values=True)] * 100], Phase.JUST_ESCALATED),
    ([ESCALATED, REUSED], Phase.RETRYING),
    ([SHIFTED, *[SHIFTED | {"outcome": Outcome.REUSED}] * 100], Phase.JUST_ESCALATED),
    ([SHIFTED, report("reused", Strategy.SHIFTED)], Phase.RETRYING),
    ([ESCALATED, REUSED, report("first_try")], Phase.ON_CHEAPEST),
    ([ESCALATED, REUSED, ESCALATED, REUSED], Phase.WAITING),
    ([ESCALATED, REUSED, report("escalated", rank="singular"), REUSED], Phase.RETRYING),
]
WITH_PLAN, WITH_ORDER = (PIVOTING, Reuse.PLAN), (PIVOTING, Reuse.PIVOTS_AS_ORDER)
WITH_SEQUENCE = PIVOTING, Reuse.PIVOT_SEQUENCE
START_TABLE = [
    ([], CHEAPEST),
    ([ESCALATED], WITH_PLAN),
    ([ESCALATED, REUSED], CHEAPEST),
    ([report("first_try", Strategy.ONE_FRONT)], CHEAPEST),
    ([DELAYED], WITH_ORDER),
    ([DELAYED, report("reused", delays="many")], WITH_PLAN),
    ([DELAYED, report("renewed", delays="many")], WITH_PLAN),
    ([DELAYED, REUSED, report("reused", delays="few")], WITH_PLAN),
    ([DELAYED, REUSED, report("reused", delays="many")], WITH_ORDER),
    ([DELAYED, REUSED, report("renewed", delays="few")], WITH_ORDER),
    ([DELAYED, REUSED, report("renewed", same_values=True)], (PIVOTING, Reuse.AFRESH)),
    ([report("first_try", MATCHING)], (MATCHING, Reuse.PLAN)),
    ([report("first_try", MATCHING, rank="nearly_singular")], (MATCHING, Reuse.AFRESH)),
    ([SEARCHED], WITH_SEQUENCE),
    ([searched("escalated")], WITH_SEQUENCE),
    ([searched("escalated", rank="singular")], WITH_PLAN),
    ([SEARCHED, SEQUENCE_SERVED, SEQUENCE_SERVED], WITH_SEQUENCE),
    ([SEARCHED, SEQUENCE_FAILED], WITH_ORDER),
    ([SEARCHED, SEQUENCE_FAILED, SEQUENCE_SERVED], WITH_PLAN),
    ([SEARCHED, SEQUENCE_FAILED, SEQUENCE_SERVED, SEQUENCE_SERVED], WITH_SEQUENCE),
    ([SEARCHED, SEQUENCE_SERVED, SEQUENCE_SERVED, SEQUENCE_FAILED], WITH_SEQUENCE),
    ([SEARCHED, searched("escalated")], WITH_PLAN),
    ([SEARCHED, searched("renewed", same_values=True), *[UNCHANGED] * 100], WITH_PLAN),
    ([SEARCHED, searched("renewed", same_values=True), UNCHANGED, SEQUENCE_SERVED], WITH_SEQUENCE),
    ([searched("escalated"), *[searched("reused", excess=0.125)] * 7], WITH_SEQUENCE),
    ([searched("escalated"), *[searched("reused", excess=0.125)] * 8], CHEAPEST),
]


@pytest.mark.parametrize(("reports", "phase"), PHASE_TABLE)
def test_phases(reports, phase):
    assert after(*reports)["phase"] == phase


@pytest.mark.parametrize(("reports", "start"), START_TABLE)
def test_starts(reports, start):
    assert start_of(after(*reports)) == start


def test_the_cheapest_strategy_is_retried_at_growing_intervals():
    state, retries = first_resumption(), []
    for call in range(200):
        retries += [call] * (start_of(state) == CHEAPEST)
        state = next_resumption(state, ESCALATED if start_of(state) == CHEAPEST else REUSED)
    assert np.diff(retries).tolist() == [2, 8, 32, LONGEST_WAIT, LONGEST_WAIT]


def test_sequences_that_never_serve_are_recorded_at_growing_intervals():
    state, recorded = after(SEARCHED), []
    for call in range(200):
        is_recorded = state["reuse"] == Reuse.PIVOT_SEQUENCE
        recorded += [call] * is_recorded
        state = next_resumption(state, SEQUENCE_FAILED if is_recorded else searched("reused"))
    assert (np.diff(recorded) - 1).tolist() == [2, 8, 32, LONGEST_WAIT, LONGEST_WAIT]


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
