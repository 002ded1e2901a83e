"""The speed-up on many cores, predicted from the recorded tasks of a call.

A call is a chain of serial stretches and forks, and each fork's tasks depend only on what came
before it. They are cut as for p threads, but timed one after another. The model then hands each, in
order, to the thread that is free first. It ignores memory bandwidth, and that a task may find its
data in another core's cache. The real speed-up on two threads shows how much that leaves out.
"""

import heapq
import time
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

from common.harness import Table, fastest
from common.problems import right_hand_side, selected_cases, selection_parser

import blockldl
from blockldl._runtime import team

# Assumed seconds for each helper, which the caller calls one by one: asleep at a call's first fork,
# and spinning at the later ones.
ASLEEP = 5e-6
SPINNING = 0.5e-6
REPEATS = 3


def makespan(tasks: list[float], cores: int, is_first: bool) -> float:
    helpers = min(cores, len(tasks)) - 1
    delay = ASLEEP if is_first else SPINNING
    free = sorted([helpers * delay, *((1 + helper) * delay for helper in range(helpers))])
    for seconds in tasks:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free)


def predict_once(call: Callable[[], object], cores: int) -> tuple[float, float]:
    """The seconds on so many cores, and the part of them outside any fork."""
    forks: list[Any] = []
    team.record_tasks(forks)
    start = time.perf_counter()
    call()
    serial = time.perf_counter() - start - sum(end - begin for begin, end, *_ in forks)
    team.record_tasks(None)
    spans = (makespan(tasks, min(cores, most), first) for _, _, first, most, tasks in forks)
    return serial + sum(spans), serial


def predict(call: Callable[[], object], cores: int) -> tuple[float, float]:
    return min(predict_once(call, cores) for _ in range(REPEATS))


def calls_on(K: Any, threads: int) -> dict[str, Callable[[], object]]:
    F, b = blockldl.ldl(K, threads=threads), K @ right_hand_side(K)
    for _ in range(3):  # until it has settled on what to reuse
        F.refactor(K)
    return {
        "cold": lambda: blockldl.ldl(K, threads=threads).solve(b),
        "refactor": partial(F.refactor, K),
        "solve": partial(F.solve, b),
    }


def main() -> None:
    parser = selection_parser(__doc__)
    parser.add_argument("--cores", type=int, default=8)
    options = parser.parse_args()
    many, rows = options.cores, {"cold": [], "refactor": [], "solve": []}
    headings = ["ms on 1", "real on 2", "model on 2", f"model on {many}", "its serial part"]
    table = Table("Speed-up over one thread", ["case", "call", *headings])
    for name, K in selected_cases(options):
        one, two, all_cores = (calls_on(K, threads) for threads in (1, 2, many))
        for call, found in rows.items():
            alone, real = fastest(one[call], two[call], budget=0.05, least=REPEATS)
            modelled, serial = predict(all_cores[call], many)
            times = real, predict(two[call], 2)[0], modelled
            found.append([*(alone / seconds for seconds in times), serial / modelled])
            table.row(name, call, 1e3 * alone, *found[-1])
    for call, found in rows.items():
        table.row("mean", call, "", *map(geometric_mean, zip(*found, strict=True)))
