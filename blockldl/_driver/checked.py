"""A Solver's calls as the user gets them: right, or with a warning or an error."""

from typing import Any

import numpy as np

from blockldl._driver.contradiction import contradicting_rows
from blockldl._driver.recovery import MAX_STEPS, recover
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side, real_columns
from blockldl._runtime.messages import no_solution, warn_of_inaccuracy, warn_of_uncertain_inertia
from blockldl._verdicts.columns import Solution

_CHUNK_ENTRIES = 2**24  # 128 MB for a dense block of right-hand sides that stands for sparse ones


def chunk_width(n: int) -> int:
    """The columns of such a block: far from a dense square, but enough to fill a kernel."""
    return max(1, min(_CHUNK_ENTRIES // max(n, 1), max(n // 4, 32)))


def factor(solver: Solver, K: Any) -> None:
    solver.factor(K)
    if not solver.certain:
        warn_of_uncertain_inertia()


def finish_solve(solver: Solver, b: Any, steps: int, solution: Solution) -> None:
    """For a solution that is not accurate: improve it in place, or warn, or raise."""
    was_certain = solver.certain
    inconsistent, error = recover(solver, b, steps, solution)
    if was_certain and not solver.certain:
        warn_of_uncertain_inertia()
    if error:
        warn_of_inaccuracy(error)
    if inconsistent.any():
        column = np.argmax(inconsistent)
        x, given = real_columns(solution.x), real_columns(finite_right_hand_side(b, solver.n))
        rows = contradicting_rows(solver, x[:, column], given[:, column])
        raise no_solution(solver.n - solver.zero, solver.n, rows.tolist())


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
