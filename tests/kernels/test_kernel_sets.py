"""The kernel sets against each other: one kernel at a time, and then whole factorizations."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import chain_kkt, dense_indefinite, grid_laplacian, paper_kkt

import blockldl
from blockldl._kernels import dispatch

ROOT = Path(__file__).parents[2]
FLAGS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512vl", "-mavx512dq", "-mfma"]}
VECTOR_SETS = [name for name in dispatch.available() if name != "portable"]
CASES = {
    "dense blocks": (paper_kkt([(130, 37), (41, 33), (290, 9)]), {}),
    "chain": (chain_kkt(50, 11, 5, linking=1), {}),
    "fronts": (grid_laplacian(15, 3), {}),
    "delays": (grid_laplacian(21) - 3.3 * sp.eye_array(441), {"pivot_threshold": 0.3}),
    "pivoting": (dense_indefinite(370, np.random.default_rng(0))[0], {"pivot_threshold": 0.3}),
}


@pytest.mark.skipif(not VECTOR_SETS, reason="this processor has only the portable kernels")
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc, on Linux")
def test_each_kernel_on_ragged_sizes(tmp_path):
    def run(*command):
        environment = os.environ | {"LD_PRELOAD": ""}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)

    cc, kernels = ("cc", "-O1", f"-I{ROOT}"), ROOT / "blockldl" / "_kernels"
    for name in dispatch.available():
        macros = f"-DKERNELS_{name}", f"-DTABLE=kernels_{name}", f'-DNAME="{name}"'
        run(*cc, *FLAGS.get(name, []), *macros, "-c", kernels / "table.c", "-o", f"{name}.o")
    sources = Path(__file__).with_name("kernels.c"), kernels / "select.c", *tmp_path.glob("*.o")
    linked = run(*cc, *(f"-DHAVE_{name}" for name in dispatch.available()), *sources, "-lm")
    assert linked.returncode == 0, linked.stderr
    output = run("./a.out", *VECTOR_SETS).stdout.decode()
    assert output.count(": 0 mismatches") == len(VECTOR_SETS), output


def results_by(name, K, options):
    dispatch.select(name)
    try:
        F, b = blockldl.ldl(K, **options), np.random.default_rng(0).random((K.shape[0], 11))
        bare = F.solve(b, refine=0), F.solve(b[:, 0], refine=0)
        return F.perm, F.D.diagonal(), F.L @ b, *bare, F.inverse_diagonal()
    finally:
        dispatch.select(dispatch.available()[0])


@pytest.mark.parametrize("name", VECTOR_SETS)
@pytest.mark.parametrize("case", CASES)
def test_the_same_pivots_and_factors(name, case):
    ours, portable = (results_by(chosen, *CASES[case]) for chosen in (name, "portable"))
    for found, expected in zip(ours, portable, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * abs(expected).max())
