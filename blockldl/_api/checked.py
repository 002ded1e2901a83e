"""The strict solve, and the warnings that keep a doubtful result from being silent."""

import sys
import warnings
from typing import Any

from scipy.linalg import LinAlgWarning

from blockldl._driver.recovery import MAX_STEPS, recover
from blockldl._driver.solver import Solver
from blockldl._runtime.errors import SingularMatrixError
from blockldl._verdicts.columns import Solution

CHUNK_ENTRIES = 2**24  # of a dense block of right-hand sides that stands for sparse ones


def warn(message: str, category: type[Warning] = LinAlgWarning) -> None:
    """At the user's own line, however deep in the package this is called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("blockldl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_uncertain_inertia() -> None:
    warn("K is so close to singular that its inertia is uncertain")


def warn_of_inaccuracy(error: float) -> None:
    warn(f"the solution may be inaccurate: its backward error is {error:.1e}")


def no_solution(rank: int, order: int) -> SingularMatrixError:
    return SingularMatrixError(
        f"K is singular (rank {rank} of {order}), at least to working precision, and b is not in "
        "its range: no solution exists"
    )


def chunk_width(n: int) -> int:
    return max(1, min(CHUNK_ENTRIES // max(n, 1), max(n // 4, 32)))


def finish_solve(solver: Solver, b: Any, steps: int, solution: Solution) -> None:
    """For a solution that is not accurate: improve it in place, or warn, or raise."""
    was_certain = solver.certain
    inconsistent, error = recover(solver, b, steps, solution)
    if was_certain and not solver.certain:
        warn_of_uncertain_inertia()
    if error:
        warn_of_inaccuracy(error)
    if inconsistent.any():
        raise no_solution(solver.n - solver.zero, solver.n)


def solve(solver: Solver, b: Any) -> Any:
    solution = solver.solve(b, MAX_STEPS)
    if not solution.accurate:
        finish_solve(solver, b, MAX_STEPS, solution)
    return solution.x


def stabilize(solver: Solver) -> None:
    was_certain = solver.certain
    solver.stabilize()
    if was_certain and not solver.certain:
        warn_of_uncertain_inertia()
