"""The progress callback. These jobs outlast the first look for Ctrl-C, which is after 0.05 s."""

import threading

import numpy as np
import pytest
from checks import assert_solves
from matrices import grid_laplacian

import blockldl
from blockldl._runtime import progress

K = grid_laplacian(46, 3)
CALLS = {
    "ldl": lambda f: blockldl.ldl(K, threads=2, progress=f),
    "refactor": lambda f: blockldl.ldl(np.eye(2), threads=2).refactor(K, progress=f),
    "Plan.factor": lambda f: blockldl.analyze(K, threads=2).factor(K, progress=f),
    "schur": lambda f: blockldl.schur(K, range(9), threads=2, progress=f),
}


@pytest.fixture(autouse=True)
def at_every_look(monkeypatch):
    monkeypatch.setattr(progress, "_INTERVAL", 0)


@pytest.mark.parametrize("call", CALLS)
def test_it_reports_on_the_callers_thread(call):
    news, threads = [], set()

    def note(phase, fraction):
        news.append((phase, fraction))
        threads.add(threading.get_ident())

    CALLS[call](note)
    fractions = [fraction for phase, fraction in news if phase == "factorization"]
    assert fractions == sorted(fractions)
    assert 0 < fractions[-1] <= 1
    assert news[-1] == ("done", 1)
    assert dict(news[:-1]).keys() <= {"analysis", "factorization", "checks", "complement"}
    assert threads == {threading.get_ident()}


class Cancelled(Exception):
    pass


def test_an_exception_cancels_and_the_factor_can_start_again():
    F, calls = blockldl.ldl(np.eye(2)), []

    def cancel(phase, fraction):
        calls.append(phase)
        raise Cancelled

    with pytest.raises(Cancelled):
        F.refactor(K, progress=cancel)
    assert "blockldl.Factor" in repr(F)
    F.refactor(K)
    assert_solves(F, K)
    assert len(calls) == 1
    assert calls != ["done"]


def test_a_callback_may_factor_too():
    ranks = []
    blockldl.ldl(K, progress=lambda *_: ranks.append(blockldl.ldl(np.eye(3)).rank))
    assert set(ranks) == {3}


def test_it_must_be_callable():
    with pytest.raises(TypeError, match="progress must be"):
        blockldl.ldl(np.eye(2), progress=True)
