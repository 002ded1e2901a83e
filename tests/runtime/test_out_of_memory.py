"""Short of memory, a call raises MemoryError. It never crashes, hangs or answers wrongly."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

needs_address_limit = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs a limit on the address space",
)

PRELUDE = """
import resource, numpy as np, scipy.sparse as sp, blockldl, matrices, checks
original = resource.getrlimit(resource.RLIMIT_AS)

def leave(megabytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, original[1]))
"""


def output_of(*arguments):
    command, folder = [sys.executable, *arguments], Path(__file__).parent
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


REFUSED_REFACTOR = """
small, K = matrices.grid_laplacian(14, 3), matrices.grid_laplacian(50, 3)
F = blockldl.ldl(small, ordering="amd")
for megabytes in (2, 20, 60, 200):
    leave(megabytes)
    try:
        F.refactor(K)
    except MemoryError:
        print("refused")
    resource.setrlimit(resource.RLIMIT_AS, original)
checks.assert_solves(F, small)
"""


@needs_address_limit
def test_a_refused_refactor_leaves_the_old_factors():
    assert output_of("-c", PRELUDE + REFUSED_REFACTOR) == "refused\n" * 4


NO_ROOM_FOR_BLAS = """
from blockldl._kernels import dispatch
rng = np.random.default_rng(0)
A = matrices.block_constraints([(30, 20)] * 10, rng)
K = matrices.saddle(matrices.dense_indefinite(300, rng)[0], A)
singular = blockldl.ldl(sp.block_diag([matrices.floating_grid(4)] * 150))
with_dense_basis = blockldl.ldl(matrices.floating_grid(49))
leave(20)
for name in dispatch.available():
    dispatch.select(name)
    F = blockldl.ldl(K)
    assert F.info.pivoting == "sytrf"
    checks.assert_solves(F, K)
assert singular.info.pivoting == "shifted"  # which needs no BLAS
assert abs(singular.lstsq(np.ones((2400, 50)))).max() < 1e-10
try:
    with_dense_basis.lstsq(np.ones((2401, 50)))
except MemoryError:
    print("refused")
"""


@needs_address_limit
def test_no_room_for_the_buffer_of_openblas():
    assert output_of("-c", PRELUDE + NO_ROOM_FOR_BLAS) == "refused\n"


MORE_ROOM = """
import os, sys
rng = np.random.default_rng(0)
A = matrices.block_constraints([(30, 20)] * 10, rng)
G = rng.standard_normal((300, 300))
K = matrices.grid_laplacian(150) if sys.argv[1] == "grid" else matrices.saddle(G + G.T, A)
b = np.ones((K.shape[0], 8 if sys.argv[1] == "grid" else 2000))
for megabytes in range(4, 170, 6):
    if not os.fork():
        leave(megabytes)
        try:
            blockldl.ldl(K, threads=2).solve(b)
        except MemoryError:
            os._exit(1)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), end="")
"""


@needs_address_limit
@pytest.mark.parametrize("matrix", ["grid", "indefinite tail"])
def test_more_room_never_turns_success_into_failure(matrix):
    """Huge pages, a thread and the buffer of OpenBLAS would each take what the job needs."""
    assert re.fullmatch("1+0+", output_of("-W", "ignore", "-c", PRELUDE + MORE_ROOM, matrix))


TOO_LARGE = """
n = 200_000
spokes = sp.coo_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n, n))
K = sp.csc_array(spokes + spokes.T + sp.eye_array(n))
leave(1000)
try:
    blockldl.ldl(K, ordering="natural")
except MemoryError as error:
    print(error)
"""


@needs_address_limit
def test_a_job_that_cannot_fit_names_its_size():
    """L is one dense front, which is stored square."""
    assert "needs at least 320 GB" in output_of("-c", PRELUDE + TOO_LARGE)


IN_A_CONTAINER = """
import blockldl, matrices, tracemalloc
from blockldl._runtime import memory
K = matrices.grid_laplacian(45, 3)
memory.memory_limit = lambda: 1e8
tracemalloc.start()
try:
    blockldl.ldl(K, ordering="amd")
except MemoryError as error:
    print("needs at least 0." in str(error), tracemalloc.get_traced_memory()[1] < 1e8)
"""


def test_a_containers_limit_is_met_before_any_arithmetic():
    assert output_of("-c", IN_A_CONTAINER) == "True True\n"


def test_each_allocation_fails_in_turn(failing_allocator):
    assert output_of("allocation_failures.py", failing_allocator) == "passed\n"
