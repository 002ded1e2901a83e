"""The driver's calls as the user gets them: right, or with a warning or an error."""

from typing import Any

import numpy as np

from blockldl._driver.contradiction import contradicting_rows
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.recovery import error_to_warn_of, recover
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side, real_columns
from blockldl._matrix.low_rank import padded
from blockldl._runtime.messages import no_solution, warn_of_inaccuracy, warn_of_uncertain_inertia
from blockldl._verdicts.columns import Solution

_CHUNK_ENTRIES = 2**24  # 128 MB for a dense block of right-hand sides that stands for sparse ones


def chunk_width(n: int) -> int:
    """The columns of such a block: far from a dense square, but enough to fill a kernel."""
    return max(1, min(_CHUNK_ENTRIES // max(n, 1), max(n // 4, 32)))


def factor(solver: Solver, K: Any) -> Numeric:
    solver.factor(K)
    if not solver.certain:
        warn_of_uncertain_inertia()
    return solver.current()


def require(need: Need, numeric: Numeric) -> Numeric:
    """factors_with, and a warning if those factors bring a doubt of the inertia."""
    other = factors_with(need, numeric)
    if numeric.certain and not other.certain:
        warn_of_uncertain_inertia()
    return other


def finish_solve(b: Any, steps: int, solution: Solution, solver: Solver | None = None) -> None:
    """For a solution that is not accurate: improve it in place, or warn, or raise. A solver learns
    what that took."""
    was_certain = solution.source.certain
    recover(b, steps, solution)
    numeric: Numeric = solution.source
    if solver is not None:
        solver.learn(numeric)
    if was_certain and not numeric.certain:
        warn_of_uncertain_inertia()
    if error := error_to_warn_of(solution):
        warn_of_inaccuracy(error)
    if solution.inconsistent.any():
        column = np.argmax(solution.inconsistent)
        x, given = real_columns(solution.x), real_columns(finite_right_hand_side(b, numeric.n))
        rows = contradicting_rows(numeric, x[:, column], given[:, column])
        n, rows = numeric.n - numeric.hidden, rows[rows >= numeric.hidden] - numeric.hidden
        raise no_solution(n - numeric.zero, n, rows.tolist())


def solve(numeric: Numeric, b: Any) -> Any:
    solution = numeric.solve(b, MAX_STEPS)
    if not solution.accurate:
        finish_solve(b, MAX_STEPS, solution)
    return solution.x


def solve_as_user(numeric: Numeric, b: Any) -> Any:
    """b and x lack the hidden rows."""
    return solve(numeric, padded(b, numeric.hidden, numeric.n))[numeric.hidden :]
