import subprocess
import sys
from pathlib import Path

import pytest
from processes import MPIEXEC, needs_mpi

CASES = """nonsingular singular_blocks singular_whole errors like_serial
    a_penalty_hides_nothing
    promoted_rows_are_checked_for_symmetry the_last_resort inaccuracy_warns the_border_shrinks_again
    a_solve_that_leaves_the_inertia_uncertain_warns large_messages_travel_in_pieces
    threads_and_communicators tiny_diagonals"""


def run_cases(ranks, script, *cases):
    script = Path(__file__).with_name(script)
    # Run through mpi4py, an exception on one rank aborts the others.
    command = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", "mpi4py", script, *cases]
    return subprocess.run(command, cwd=script.parent, capture_output=True, text=True, timeout=600)


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_under_mpiexec(ranks):
    run = run_cases(ranks, "mpi_cases.py", *CASES.split())
    assert (run.returncode, run.stdout.count("passed")) == (0, ranks), run.stderr


@needs_mpi
@pytest.mark.parametrize("case", ["each_line", "each_collective", "each_allocation"])
def test_a_failure_on_one_rank_is_raised_on_all(case, request):
    library = [request.getfixturevalue("failing_allocator")] if case == "each_allocation" else []
    run = run_cases(2, "mpi_failures.py", case, *library)
    assert (run.returncode, run.stdout.count("passed")) == (0, 2), run.stderr


@needs_mpi
def test_a_collective_that_cannot_be_entered_ends_the_job():
    run = run_cases(2, "mpi_failures.py", "broken_for_good")
    assert run.returncode != 0
    assert "entering" in run.stdout
    assert "survived" not in run.stdout


def test_importing_starts_no_mpi():
    code = "import sys, blockldl.mpi; assert 'mpi4py' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


@needs_mpi
def test_the_example():
    folder = Path(__file__).parents[2] / "docs" / "examples"
    command = [MPIEXEC, "-n", "2", sys.executable, "scenarios_mpi.py"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert "[0.8 0.8 0.8]" in run.stdout, run.stderr
