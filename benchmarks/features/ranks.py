"""blockldl.mpi on a two-stage problem: one rank, two ranks, and ldl on the assembled matrix.

Each has one thread, and factors and solves once. It needs Linux, mpi4py and mpiexec.
"""

import argparse
import json
import subprocess
import time
from typing import Any

import matrices
import numpy as np
from common.harness import RUN, Table
from common.problems import tidy
from common.resident import resident_growth

import blockldl
from blockldl import mpi

SCENARIOS, SHARED, SIZE, ROWS = 2000, 100, 330, 200
REPEATS = 3


def measure(assembled: bool) -> None:
    from mpi4py import MPI

    comm, corner = MPI.COMM_WORLD, np.eye(SHARED)
    own = range(comm.Get_rank(), SCENARIOS, comm.Get_size())
    blocks, borders = zip(*(matrices.two_stage(k, SHARED, SIZE, ROWS) for k in own), strict=True)
    bs, c = [np.ones(SIZE + ROWS)] * len(own), np.ones(SHARED)
    K = tidy(matrices.bordered(blocks, borders, corner)) if assembled else None

    def run() -> Any:
        if K is not None:
            return blockldl.ldl(K, threads=1).solve(np.ones(K.shape[0]))
        return mpi.ldl(blocks, borders, corner, threads=1).solve(bs, c)

    peak, seconds = comm.allreduce(resident_growth(run), MPI.MAX), []
    for _ in range(REPEATS):
        comm.Barrier()
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    if comm.Get_rank() == 0:
        print(json.dumps([min(seconds), peak / 1e6]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--one", help=argparse.SUPPRESS)  # under mpiexec: the row to measure
    if name := parser.parse_args().one:
        measure(name == "assembled")
        return
    order = SCENARIOS * (SIZE + ROWS) + SHARED
    table = Table(f"Order {order}", ["run", "seconds", "MB a rank", "time", "memory"])
    first = None
    for name, ranks in (("1 rank", 1), ("2 ranks", 2), ("assembled", 1)):
        command = ["mpiexec", "-n", str(ranks), *RUN, "ranks", "--one", name]
        figures = np.array(json.loads(subprocess.check_output(command)))
        first = figures if first is None else first
        table.row(name, *figures, *(figures / first))
