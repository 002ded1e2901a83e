"""Scripts in a process of their own, and what a test may watch of a process."""

import gc
import os
import re
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

ELSEWHERE = Path(__file__).parent  # in the checkout's root, its sources would hide the package
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py, mpiexec"
)


def words_printed_by(script, *arguments, cwd=ELSEWHERE, **keywords):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, timeout=300, cwd=cwd, **keywords)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode().split()


def resident_megabytes():
    gc.collect()
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def growth_in_megabytes(solve, count=1000):
    """Over that many calls, after a tenth as many have filled every cache."""
    for _ in range(count // 10):
        solve()
    before = resident_megabytes()
    for _ in range(count):
        solve()
    return resident_megabytes() - before


def children_of(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(word) for task in tasks for word in task.read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def eventually(condition):
    """Its first true value. The limit is only against a hang."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


# A prelude: the next record on the logger raises Ctrl-C, which is in the middle of a factorization.
INTERRUPT_AT_FIRST_RECORD = """
import logging, signal

class Interrupt(logging.Handler):
    def emit(self, record):
        logger.removeHandler(self)
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
logger = logging.getLogger("blockldl")
logger.setLevel("INFO")
logger.addHandler(Interrupt())
"""
