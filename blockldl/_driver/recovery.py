"""What solve does when refinement falls short: factor again more carefully, and solve again."""

from typing import Any

import numpy as np

from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side, real_columns
from blockldl._runtime.annotations import Floats
from blockldl._runtime.log import logger
from blockldl._runtime.tolerances import ACCURATE, PROMISED
from blockldl._verdicts.columns import Solution

MAX_STEPS = 12  # of refinement: the promised twelve digits, even at one digit a step

# The ladder is shorter. This bound is for other threads that keep refactoring meanwhile.
_MAX_TURNS = 12


def error_to_warn_of(errors: Floats) -> float:
    """The worst of these backward errors, or 0 if all keep the promise."""
    return float(errors[errors > PROMISED].max(initial=0))


def recover(solver: Solver, b: Any, steps: int, solution: Solution) -> tuple[Any, float]:
    """Improve an inaccurate solution in place.

    Return which of b's real columns have no solution, and the worst backward error that deserves
    a warning in the others, or 0.
    """
    b, x = real_columns(finite_right_hand_side(b, len(solution.x))), real_columns(solution.x)
    errors, inconsistent, version = solution.errors, solution.inconsistent, solution.version
    for _ in range(_MAX_TURNS):
        unsolved = np.flatnonzero(errors > ACCURATE)
        if not len(unsolved):
            break
        logger.info("refinement stalled at a backward error of %.1e", errors[unsolved].max())
        if not solver.improve_accuracy(version):
            break
        again = solver.solve(b[:, unsolved], steps)
        version = again.version
        if again.accurate:
            x[:, unsolved], errors[unsolved], inconsistent[unsolved] = again.x, 0, False
        else:
            better = again.errors <= errors[unsolved]
            columns = unsolved[better]
            x[:, columns], errors[columns] = again.x[:, better], again.errors[better]
            inconsistent[columns] = again.inconsistent[better]
    return inconsistent, error_to_warn_of(errors[~inconsistent])
