"""The longest wait for a signal handler, which is how long Ctrl-C can take. It needs POSIX."""

import signal
import time
from collections.abc import Callable
from functools import partial

import matrices
import numpy as np
from common.harness import Table
from common.problems import right_hand_side, selected_cases, selection_parser

import blockldl


def longest_wait(action: Callable[[], object]) -> float:
    times = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: times.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
    result = action()
    signal.setitimer(signal.ITIMER_REAL, 0)
    waits = np.diff([*times, time.perf_counter()])
    del result
    return float(waits.max())


def main() -> None:
    parser = selection_parser(__doc__)
    parser.set_defaults(suites=["huge"])
    table = Table("Longest wait, s", ["case", "order", "ldl", "refactor", "solve", "pivoting"])
    grid = "grid of 1200x1200", matrices.grid_laplacian(1200)
    for name, K in (grid, *selected_cases(parser.parse_args())):
        F, b = blockldl.ldl(K), right_hand_side(K)
        calls = partial(blockldl.ldl, K), partial(F.refactor, K), partial(F.solve, b)
        pivoting = partial(blockldl.ldl, K, pivot_threshold=0.01)
        table.row(name, K.shape[0], *map(longest_wait, (*calls, pivoting)))
