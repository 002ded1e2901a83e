"""What solve does when refinement falls short: factor again, and judge what is left."""

from typing import Any

import numpy as np

from blockldl._driver.refine import ACCURATE
from blockldl._driver.solver import Solution, Solver
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import NotFiniteRightHandSide
from blockldl._runtime.log import logger

MAX_STEPS = 12
PROMISED = 2 * ACCURATE  # the backward error that needs no warning

# The ladder is shorter. This bound is for other threads that keep refactoring meanwhile.
_MAX_TURNS = 12
# A singular system is consistent if it is solved to this backward error. It is looser than
# ACCURATE because a redundant row collects the rounding errors of all the rows it depends on.
CONSISTENT = 1e-10
# At the top of the ladder, a singular system that is solved to half the digits is only inaccurate.
INCONSISTENT = 1.5e-8
_CONVERGED = 1e-6  # a step of refinement, over x


def _has_converged(solver: Solver, b: Floats, x: Floats) -> Any:
    """Whether the factors have nothing to add, so that what is left lies outside K's range."""
    with np.errstate(all="ignore"):
        step = solver.solve(b - solver.copy_of_matrix() @ x, 0).x
        return abs(step).max(axis=0) <= _CONVERGED * abs(x).max(axis=0)


def recover(solver: Solver, b: Any, steps: int, solution: Solution) -> tuple[Any, float]:
    """Improve an inaccurate solution in place.

    Return which of b's real columns have no solution, and the worst backward error that deserves
    a warning in the others, or 0.
    """
    b, x = real_columns(right_hand_side(b, len(solution.x))), real_columns(solution.x)
    if not np.isfinite(b).all():
        raise NotFiniteRightHandSide
    errors, loud, version = solution.errors, solution.loud_errors, solution.version
    inconsistent = np.zeros(len(errors), bool)
    for _ in range(_MAX_TURNS):
        if solver.zero:
            errors[loud <= CONSISTENT] = 0
            if (errors > ACCURATE).any():
                inconsistent = (errors > ACCURATE) & _has_converged(solver, b, x)
        else:
            inconsistent[:] = False
        unsolved = np.flatnonzero((errors > ACCURATE) & ~inconsistent)
        if not len(unsolved):
            return inconsistent, 0.0
        logger.info("refinement stalled at a backward error of %.1e", errors[unsolved].max())
        if not solver.improve_accuracy(version):
            break
        again = solver.solve(b[:, unsolved], steps)
        version = again.version
        if again.accurate:
            x[:, unsolved], errors[unsolved], loud[unsolved] = again.x, 0, 0
        else:
            better = again.errors <= errors[unsolved]
            columns = unsolved[better]
            x[:, columns] = again.x[:, better]
            errors[columns], loud[columns] = again.errors[better], again.loud_errors[better]
    if solver.zero:
        inconsistent |= (errors > ACCURATE) & (loud > INCONSISTENT)
    alarming = (errors > ACCURATE) & (loud > PROMISED) & ~inconsistent
    return inconsistent, float(errors[alarming].max(initial=0))
