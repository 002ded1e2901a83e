"""blockldl.mpi on a two-stage problem: one rank, two ranks, and ldl on the assembled matrix.

Each has one thread, and factors and solves once. It needs Linux, mpi4py and mpiexec.
"""

import json
import subprocess
import sys
import time
from typing import Any

import numpy as np
from harness import Table
from memory import resident_growth
from problems import matrices, tidy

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
    order = SCENARIOS * (SIZE + ROWS) + SHARED
    table = Table(f"Order {order}", ["run", "seconds", "MB a rank", "time", "memory"])
    first = None
    for name, ranks in (("1 rank", 1), ("2 ranks", 2), ("assembled", 1)):
        command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, name]
        figures = np.array(json.loads(subprocess.check_output(command)))
        first = figures if first is None else first
        table.row(name, *figures, *(figures / first))


if __name__ == "__main__":
    measure(sys.argv[1] == "assembled") if sys.argv[1:] else main()
