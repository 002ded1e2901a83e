"""Threads, forks, interrupts and memory."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import threadpoolctl
from checks import assert_solves, backward_error, traced
from matrices import chain_kkt, grid_laplacian, hollow, paper_kkt, redundant

import blockldl

LARGE = {
    "dense blocks": paper_kkt([(60, 20)] * 10),
    "chain": chain_kkt(1500, 10, 6, linking=2),
    "grid": grid_laplacian(17, 3),
    "delays": sp.csc_array(grid_laplacian(15, 3) - 6 * sp.eye_array(15**3) * (1 - 1e-13)),
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and timer signals")


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", LARGE)
def test_same_bits(rng, name, threads):
    K = LARGE[name]
    b = K @ rng.standard_normal((K.shape[0], 20))
    results = {blockldl.ldl(K, threads=threads).solve(b).tobytes() for _ in range(3)}
    assert len(results) == 1


@pytest.mark.parametrize("name", ["dense blocks", "grid"])
def test_threads_share_a_factor_even_during_refactor(rng, name):
    K = LARGE[name]
    F, b = blockldl.ldl(K), rng.standard_normal(K.shape[0])

    def use(turn):
        if turn % 5 == 0:
            F.refactor(K * (1 + turn % 2))
        x = F.solve(b)
        return min(backward_error(K, x, b), backward_error(2 * K, x, b))

    with ThreadPoolExecutor(4) as pool:
        assert all(error <= 1e-12 for error in pool.map(use, range(40)))


@pytest.mark.parametrize("limit", [1, 2])
def test_blas_threads_are_restored(limit):
    with threadpoolctl.threadpool_limits(limit, "blas"):
        before = threadpoolctl.threadpool_info()
        assert_solves(blockldl.ldl(LARGE["grid"]), LARGE["grid"])
        assert threadpoolctl.threadpool_info() == before


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_child():
    K = LARGE["grid"]
    F = blockldl.ldl(K, threads=2)

    def child():
        assert_solves(F, K)
        F.refactor(2 * K)
        assert_solves(F, 2 * K)

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(120)
    assert process.exitcode == 0


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_interrupt(threads):
    K = grid_laplacian(34, 3)
    F = blockldl.ldl(K, threads=threads, ordering="amd")

    def interrupt_if_half_way(*_):
        # A handler only finds the factor busy if the compiled code stopped to run it.
        try:
            F.inertia  # noqa: B018
        except RuntimeError:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt from None

    previous = signal.signal(signal.SIGALRM, interrupt_if_half_way)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
            F.refactor(2 * K)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    with pytest.raises(RuntimeError, match="did not finish"):
        F.solve(np.ones(K.shape[0]))
    F.refactor(LARGE["grid"])
    assert_solves(F, LARGE["grid"])


def batch_with_interrupt(plan, values, moment):
    """Whether a handler raised, in its moment-th run within the compiled call, and whether the
    caller heard of it."""
    callers = []

    def interrupt(_, frame):
        callers.append(frame.f_code is blockldl.Plan.solve.__code__)
        if sum(callers) == moment:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    b, previous = np.ones((len(values), plan.shape[0])), signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        plan.solve(values, b)
    except KeyboardInterrupt:
        return sum(callers) == moment, True
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    return sum(callers) >= moment, False


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_interrupt_of_a_batch(threads):
    """A handler runs thrice in one call of a compiled function only if that stops for it."""
    K = sp.csc_array(grid_laplacian(20, 3))
    plan, values = blockldl.analyze(K, threads=threads), np.tile(K.data, (200, 1))
    assert batch_with_interrupt(plan, values, 3) == (True, True)
    assert plan.solve(values[:9], np.ones((9, 8000)))[1].all()


@posix
def test_an_interrupt_within_a_front_of_a_batch_is_not_lost():
    K = sp.csc_array(np.ones((500, 500)) + np.eye(500))
    plan, values = blockldl.analyze(K, threads=1), np.tile(K.data, (100, 1))
    for moment in [3, 4, 5] * 4:
        has_raised, was_heard = batch_with_interrupt(plan, values, moment)
        assert was_heard == has_raised


def test_ten_thousand_cycles_leak_nothing(rng):
    matrices = [paper_kkt([(5, 2)] * 2), grid_laplacian(15), hollow(12, rng)[0]]
    matrices += [redundant(8, rng)[0], chain_kkt(20, 4, 2)]
    bad = sp.csc_array([[1.0, 2], [3, 4]])

    def cycle(count):
        for turn in range(count):
            K = matrices[turn % len(matrices)]
            F = blockldl.ldl(K)
            F.refactor(K)
            F.solve(np.zeros(K.shape[0]))
            with pytest.raises(ValueError):
                F.refactor(bad)

    held = []

    def measure():
        for count in (10, 5000, 5000):
            cycle(count)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])

    # Differences, since a free-threaded Python's collector keeps some memory for each thread.
    # A leak shows in both halves, and one of Python's own tables may grow in either.
    traced(measure)
    assert min(np.diff(held)) < 5000


@pytest.mark.parametrize("share", [1, 4])
def test_peak_memory_on_the_papers_problems(share):
    K = paper_kkt([(size, size * share // 5) for size in (100, 150, 200, 250, 300)])
    b = np.ones(K.shape[0])
    peak = traced(lambda: blockldl.ldl(K, threads=2).solve(b))[1]
    assert K.data.nbytes < peak <= 1.5 * (K.data.nbytes + 4 * K.nnz)


def test_blas_threads_are_never_touched():
    def counts():
        return [library["num_threads"] for library in threadpoolctl.threadpool_info()]

    before, seen = counts(), []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: [blockldl.ldl(K) for K in LARGE.values()])
        while not running.done():
            seen.append(counts())
    assert seen == [before] * len(seen) != []


FORK_WHILE_FACTORING = """
import os, threading, numpy as np, blockldl, matrices
G = np.random.default_rng(0).standard_normal((900, 900))
K = matrices.saddle(G + G.T, matrices.block_constraints([(90, 5)] * 10, np.random.default_rng(1)))
b, results = np.ones(950), set()
def work():
    results.update(blockldl.ldl(K).solve(b).tobytes() for _ in range(4))
workers = [threading.Thread(target=work) for _ in range(2)]
for worker in workers:
    worker.start()
while workers[0].is_alive():
    os.waitpid(os.fork() or os._exit(0), 0)
workers[1].join()
work()
print(len(results))
"""


@posix
def test_an_indefinite_dense_tail_keeps_its_bits_beside_threads_and_forks():
    command = [sys.executable, "-c", FORK_WHILE_FACTORING]
    run = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, timeout=300)
    assert run.stdout.strip() == b"1", run.stderr


def test_a_finished_factor_holds_no_large_workspace():
    F = blockldl.ldl(grid_laplacian(28, 3), threads=2)
    assert F.info.nbytes < 2 * 8 * F.nnz
