import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
CASES = "regular singular_blocks singular_whole errors inaccuracy_warns threads_and_communicators"


@pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py and mpiexec")
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_under_mpiexec(ranks):
    script = Path(__file__).with_name("mpi_cases.py")
    # Run through mpi4py, an exception on one rank aborts the others.
    command = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", script, *CASES.split()]
    run = subprocess.run(command, cwd=script.parent, capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stdout.count("passed")) == (0, ranks), run.stderr


def test_importing_starts_no_mpi():
    code = "import sys, blockldl.mpi; assert 'mpi4py' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


@pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py and mpiexec")
def test_the_example():
    folder = Path(__file__).parents[1] / "docs" / "examples"
    command = [MPIEXEC, "-n", "2", sys.executable, "scenarios_mpi.py"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert "[0.8 0.8 0.8]" in run.stdout, run.stderr
