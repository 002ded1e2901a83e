"""The threads that stay between calls, and the record of tasks."""

import os
import sys
from pathlib import Path

import pytest
from checks import assert_solves
from matrices import grid_laplacian
from processes import words_printed_by

import blockldl
from blockldl._runtime import team

PRELUDE = """
import os, warnings, blockldl, checks, matrices, processes
K = matrices.grid_laplacian(150)
threads = lambda: set(os.listdir("/proc/self/task"))
"""
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not Path("/proc/self/task").exists(), reason="it lists threads"
)
SERIAL_BLAS = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def test_they_end_once_calls_stop():
    script = """
before, seen = threads(), set()
for _ in range(20):
    blockldl.ldl(K, threads=3)
    seen |= threads()
print(len(seen) > len(before), processes.eventually(lambda: threads() <= before))
"""
    assert words_printed_by(PRELUDE + script, env=SERIAL_BLAS) == ["True", "True"]


def test_a_child_that_is_forked_right_after_a_call_has_helpers_of_its_own():
    script = """
warnings.simplefilter("ignore", DeprecationWarning)  # on a busy machine a thread may end late
F = blockldl.ldl(K, threads=2)
if not os.fork():
    processes.eventually(lambda: F.refactor(K) or len(threads()) > 1)
    checks.assert_solves(F, K)
    os._exit(0)
print(os.wait()[1])
checks.assert_solves(blockldl.ldl(K, threads=2), K)
"""
    assert words_printed_by(PRELUDE + script, env=SERIAL_BLAS) == ["0"]


def test_recorded_tasks_give_the_same_factors():
    K, forks = grid_laplacian(150), []
    expected = blockldl.ldl(K, threads=8).D.diagonal()
    team.record_tasks(forks)
    try:
        F = blockldl.ldl(K, threads=8)
    finally:
        team.record_tasks(None)
    assert (F.D.diagonal() == expected).all()
    assert_solves(F, K)
    assert sum(is_first for _, _, is_first, _, _ in forks) == 1
    assert max(len(tasks) for *_, tasks in forks) >= 16
    assert all(0 < sum(tasks) <= end - begin for begin, end, _, _, tasks in forks)
