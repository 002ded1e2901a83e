"""Clarabel on small problems, through its own interface, over the faster of its own two solvers."""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scipy.io
import scipy.sparse as sp
from common.problems import FOLDERS
from common.whole_solves import Ending, compare

from blockldl.backends.clarabel import options

REPEATS = 3  # a solve can take less than a millisecond


def quadratic_program(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> tuple[Any, ...]:
    """Clarabel's form of min x'Px / 2 + q'x with lower <= Ax <= upper."""
    A, is_equation = sp.csr_array(A, dtype=float), lower == upper
    has_floor, has_ceiling = (~is_equation & (abs(limit) < 1e19) for limit in (lower, upper))
    rows = sp.vstack([A[is_equation], A[has_ceiling], -A[has_floor]], format="csc")
    limits = np.r_[upper[is_equation], upper[has_ceiling], -lower[has_floor]]
    equations = is_equation.sum()
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(limits) - equations)]
    return sp.triu(P, format="csc").astype(float), q, rows, limits, cones


def projections() -> Iterator[tuple[str, tuple[Any, ...]]]:
    for n in (2, 20, 200, 2000):
        A = sp.vstack([np.ones((1, n)), sp.eye_array(n)])
        limits = np.r_[1.0, np.zeros(n)], np.r_[1.0, np.full(n, np.inf)]
        yield f"simplex of {n}", quadratic_program(sp.eye_array(n), np.cos(range(n)), A, *limits)


def public_programs(data: Path) -> Iterator[tuple[str, tuple[Any, ...]]]:
    for path in sorted((data / FOLDERS["maros"]).glob("*.mat")):
        stored = scipy.io.loadmat(path)
        q, lower, upper = (stored[key].astype(float).ravel() for key in "qlu")
        problem = quadratic_program(stored["P"], q, stored["A"], lower, upper)
        if solve_once(problem, {}).status == "Solved":
            yield path.stem, problem


def solve_once(problem: tuple[Any, ...], chosen: dict[str, Any]) -> Ending:
    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False, "time_limit": 5.0} | chosen).items():
        setattr(settings, name, value)
    start = time.perf_counter()
    solution = clarabel.DefaultSolver(*problem, settings).solve()
    return Ending(time.perf_counter() - start, str(solution.status), solution.obj_val)


def solve(problem: tuple[Any, ...], ours: bool) -> Ending:
    choices = [options()] if ours else [{"direct_solve_method": m} for m in ("qdldl", "faer")]
    return min(solve_once(problem, chosen) for chosen in choices * REPEATS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=f"a folder with the subfolder {FOLDERS['maros']}")
    suites = {"Projections": projections()}
    if data := parser.parse_args().data:
        suites["Maros and Meszaros's QPs"] = public_programs(data)
    for title, problems in suites.items():
        compare(title, ((name, partial(solve, problem)) for name, problem in problems))
