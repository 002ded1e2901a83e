"""All the matrices of an optimizer's run, in their order: blockldl's time over the fastest peer's.

The matrices are those that Ipopt and Clarabel pass on the problems of `ipopt` and `clarabel`,
without the singular ones. A solver analyzes the first, and refactors and solves each by the rules
of `race`. A peer counts if it misses the accuracy in at most a tenth of the steps, and blockldl if
in none.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from checks import backward_error
from common.harness import Table, isolated
from common.peers import INSTALLED
from common.problems import right_hand_side, tidy
from hosts import clarabel, ipopt

from blockldl._internal import Options
from blockldl.backends._bridge import sessions

MOST_STEPS = 60
PEERS = [name for name in INSTALLED if name.startswith(("PARDISO", "MUMPS", "QDLDL"))]


def runs() -> Iterator[tuple[str, Callable[[], object]]]:
    for build in ipopt.MODELS:
        yield build.__name__, lambda build=build: ipopt.run(build(), ipopt.ipopt.options())
    for name, cost, constraints in clarabel.cone_programs():
        yield name, partial(clarabel.solve, cp.Problem(cp.Minimize(cost), constraints), True)


def recorded(run: Callable[[], object]) -> list[Any]:
    steps = []

    def open_session(settings: Any, *pattern: Any) -> Any:
        base = (
            sessions.IpoptSession if settings.host == sessions.IPOPT else sessions.ClarabelSession
        )

        class Recording(base):
            def outcome(self, demand: float) -> Any:
                numeric = self.solver.current()
                if not numeric.zero and numeric.n > 2 and len(steps) < MOST_STEPS:
                    steps.append(tidy(numeric.copy_of_matrix()))
                return super().outcome(demand)

        return Recording(Options(), *pattern)

    with mock.patch.object(sessions, "open_session", open_session):
        run()
    return steps


def time_solver(name: str, steps: list[Any]) -> float | str:
    first, b = steps[0], right_hand_side(steps[0])
    # The entries are numbered, to see where the solver's own form of K puts each.
    numbered = sp.csc_array((-1.0 - np.arange(first.nnz), first.indices, first.indptr))
    source = -1 - INSTALLED[name](numbered).values().astype(int)
    full = first.copy()
    full.data[full.data == 0] = np.finfo(float).tiny  # a later step may need their places
    solver, seconds, misses = INSTALLED[name](full), 0.0, 0

    def timed(action: Callable[..., Any], *arguments: Any) -> Any:
        nonlocal seconds
        start = time.perf_counter()
        result = action(*arguments)
        seconds += time.perf_counter() - start
        return result

    def answers(K: Any, start: Callable[[], None]) -> bool:
        timed(start)
        x = np.zeros_like(b)
        for _ in range(1 if name == "blockldl" else 6):
            x += timed(solver.solve, b - K @ x)
            if backward_error(K, x, b) <= 1e-12:
                return True
        return False

    for K in steps:
        solver.values()[:] = K.data[source]
        if not answers(K, solver.factor if K is first else solver.refactor):
            misses += not (solver.analysis_reads_values and answers(K, solver.factor))
    return seconds if misses <= (name != "blockldl") * len(steps) / 10 else "inaccurate"


def best_of_two(name: str, steps: list[Any]) -> float | str:
    with np.errstate(all="ignore"):
        first = time_solver(name, steps)
        return first if isinstance(first, str) else min(first, time_solver(name, steps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=20, help="seconds a solver and run")
    parser.add_argument("--chart", help="a PNG file to draw")
    options, names, found = parser.parse_args(), ["blockldl", *PEERS], {}
    table = Table("Seconds for a whole run", ["run", "steps", *names, "ratio"])
    for case, run in runs():
        steps = isolated(partial(recorded, run), 10 * options.timeout)
        times = [isolated(partial(best_of_two, name, steps), options.timeout) for name in names]
        solved = {name: t for name, t in zip(names, times, strict=True) if not isinstance(t, str)}
        if (ours := solved.pop("blockldl", None)) and solved:
            rival = min(solved, key=solved.__getitem__)
            found[case] = ours / solved[rival], rival
        table.row(case, len(steps), *times, found.get(case, "-")[0])
    mean = geometric_mean(ratio for ratio, _ in found.values())
    table.row(f"mean of {len(found)}", "", *[""] * len(names), mean)
    if options.chart:
        from comparisons import charts

        charts.whole_runs(found).savefig(options.chart, dpi=110)
