"""Large arrays in huge pages. Each test has a process of its own, whose memory it can watch."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from blockldl._runtime import limits

pytestmark = pytest.mark.skipif(
    not limits.has_huge_pages() or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="the arena is not in use",
)

SPARE_MEGABYTES = 32  # what docs/architecture.md says that the arena may keep

PRELUDE = """
import ctypes, hashlib, os, re, sys, threading
if sys.argv[1:] == ["small pages"]:
    PR_SET_THP_DISABLE = 41
    assert ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
import numpy as np, scipy.sparse as sp, blockldl, checks, matrices

def resident_megabytes():
    ctypes.CDLL(None).malloc_trim(0)
    return int(re.findall(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[0]) / 1024

def chain(n):
    return sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
"""


def printed_by(script, *arguments):
    command = [sys.executable, "-c", PRELUDE + script, *arguments]
    run = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, timeout=300)
    assert (run.returncode, run.stderr) == (0, b"")
    return run.stdout.decode().split()


COME_AND_GO = """
systems = [chain(n) for n in (20_000, 50_000, 170_000)] + [matrices.grid_laplacian(110)]
def churn(seed):
    rng, kept = np.random.default_rng(seed), [None] * 4
    for _ in range(30):
        K, place = systems[rng.integers(4)] * rng.uniform(1, 2), rng.integers(4)
        if kept[place]:
            checks.assert_solves(*kept[place])  # nothing has overwritten it meanwhile
        kept[place] = blockldl.ldl(K), K
workers = [threading.Thread(target=churn, args=[seed]) for seed in range(3)]
for worker in workers:
    worker.start()
for _ in range(5):
    if not (child := os.fork()):
        os._exit(blockldl.ldl(systems[1]).inertia.positive != 50_000)
    print(os.waitpid(child, 0)[1])
for worker in workers:
    worker.join()
"""


def test_factors_come_and_go_beside_threads_and_forks():
    ignore_forks = "import warnings; warnings.filterwarnings('ignore', '.*fork')\n"
    assert printed_by(ignore_forks + COME_AND_GO) == ["0"] * 5


GIVES_BACK = """
K, small = chain(1_500_000), chain(40_000)
blockldl.ldl(small)
before = resident_megabytes()
first, large, last = blockldl.ldl(small), blockldl.ldl(K), blockldl.ldl(small)
print(resident_megabytes() - before)
del large
print(resident_megabytes() - before)
del first, last
print(resident_megabytes() - before)
"""


def test_memory_goes_back_to_the_system_from_between_other_factors():
    with_all, with_small_ones, with_none = map(float, printed_by(GIVES_BACK))
    assert with_all > 128  # more than one region
    assert with_small_ones < SPARE_MEGABYTES + 36
    assert with_none < SPARE_MEGABYTES + 4  # and the first region's own page


BITS = """
from blockldl._runtime.limits import has_huge_pages
K = matrices.grid_laplacian(150)
x = blockldl.ldl(K, threads=2).solve(np.ones(K.shape[0]))
print(has_huge_pages(), hashlib.sha256(x).hexdigest())
"""


def test_a_process_without_huge_pages_gets_the_same_bits():
    usual, without = printed_by(BITS), printed_by(BITS, "small pages")
    assert (usual[0], without[0]) == ("True", "False")
    assert usual[1] == without[1]
