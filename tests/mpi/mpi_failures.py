"""What test_mpi.py runs on two ranks. One of them fails at every point of a small run in turn."""

import ctypes
import itertools
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from matrices import floating_grid, undecidable
from mpi4py import MPI

from blockldl import mpi

WORLD = MPI.COMM_WORLD
RANK = WORLD.Get_rank()


def run(comm=WORLD):
    """It promotes rows, declares a zero pivot, judges a right-hand side, and at last gathers."""
    block, corner = floating_grid(2) / 3, np.eye(1)
    F = mpi.ldl([block], [np.eye(1, 4) @ block], corner, comm)
    F.solve([np.array([0, 1.0, -1, 0])], np.zeros(1))
    F.refactor([undecidable()], [np.zeros((1, 4))], corner)
    F.solve([np.zeros(4)], np.ones(1))


def fails_on_all(victim, *arguments):
    """Whether run() fails. If so it must on both ranks, and name the victim."""
    try:
        run(*arguments)
        outcome = "returned"
    except MemoryError as error:
        outcome = str(error)
    sys.settrace(None)
    assert len(set(WORLD.allgather(outcome))) == 1
    assert outcome == "returned" or outcome.startswith(f"on rank {victim}: ")
    return outcome != "returned"


def each_line():
    """Any line may allocate. Those of the three public calls themselves do not, up to their end."""
    folder, seen = str(Path(mpi.__file__).parent), set()

    def trace(frame, event, _):
        code = frame.f_code
        if not code.co_filename.startswith(folder) or frame.f_back.f_code is run.__code__:
            return None
        if event == "line" and (code, frame.f_lineno) not in seen:
            seen.add((code, frame.f_lineno))
            raise MemoryError
        return trace

    for victim in (0, 1):
        failures = 0
        while True:
            sys.settrace(trace if victim == RANK else None)
            if not fails_on_all(victim):
                break
            failures += 1
        assert failures > 200


class Flaky(MPI.Intracomm):
    """Its collectives fail before they reach MPI, as when mpi4py cannot allocate."""

    calls, failing = 0, ()

    def __getattribute__(self, name):
        method = super().__getattribute__(name)
        if name not in ("Allreduce", "Reduce", "Bcast", "Allgather", "Gatherv", "Scatterv"):
            return method

        def flaky(*arguments):
            Flaky.calls += 1
            if Flaky.calls in Flaky.failing:
                raise MemoryError
            return method(*arguments)

        return flaky


def each_collective():
    run(Flaky(WORLD))
    count, failures = Flaky.calls, 0
    for nth in range(1, count + 1):
        victim = nth // 2 % 2  # an operation and the exchange before it come in pairs
        Flaky.calls, Flaky.failing = 0, [nth] * (victim == RANK)
        failures += fails_on_all(victim, Flaky(WORLD))
    assert failures >= count - 4  # the exchange that ends each call is only repeated


def each_allocation(library):
    fail_allocation = ctypes.PyDLL(library).fail_allocation
    for victim in (0, 1):
        for nth in itertools.count(1):
            fail_allocation(nth * (victim == RANK))
            if not fails_on_all(victim):
                break
        fail_allocation(0)
        assert nth > 50


def broken_for_good():
    Flaky.failing = range(30, 1000) if RANK else ()
    print("entering", flush=True)
    try:
        run(Flaky(WORLD))
    except Exception:
        # MPI's abort can return a moment before the job ends. A program that handles the error
        # and goes on must be ended all the same.
        time.sleep(30)
    print("survived", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*inertia is uncertain")
    globals()[sys.argv[1]](*sys.argv[2:])
    WORLD.Barrier()
    print("passed", flush=True)
