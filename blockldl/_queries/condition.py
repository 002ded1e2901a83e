"""An estimate of K's condition number in the 1-norm, from a few solves."""

from typing import Any

import numpy as np

from blockldl._driver import checked
from blockldl._driver.solver import Solver

_MAX_STEPS = 4  # the ascent seldom takes more than two
_LEAST_GAIN = 1.1  # of a step; the estimate is only good to a factor of 3 anyway


def one_norm(K: Any) -> float:
    return float(abs(K).sum(axis=1).max(initial=0))


def inverse_norm(solver: Solver) -> float:
    """A lower bound that is seldom off by 3: Hager's ascent, from three vectors at once."""
    n = solver.n
    ramp = np.linspace(1, 2, n)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    # Higham's alternating ramp catches the matrices on which the vector of ones fails.
    x = np.column_stack([np.ones(n), ramp * (-1.0) ** np.arange(n), ramp * signs])
    x /= abs(x).sum(axis=0)
    best = 0.0
    for _ in range(_MAX_STEPS):
        y = checked.solve(solver, x)
        reached = float(abs(y).sum(axis=0).max())
        if not reached > _LEAST_GAIN * best:
            return max(best, reached)
        best = reached
        # The gradient of |inverse(K) x| in the 1-norm. The next x are its steepest unit vectors.
        slope = abs(checked.solve(solver, np.where(y < 0, -1.0, 1.0))).max(axis=1)
        steepest = np.argpartition(-slope, min(2, n - 1))[:3]
        x = np.zeros((n, len(steepest)))
        x[steepest, np.arange(len(steepest))] = 1
    return best


def reciprocal_condition(solver: Solver) -> float:
    if solver.zero or not solver.n:
        return float(not solver.zero)
    return 1 / inverse_norm(solver) / one_norm(solver.copy_of_matrix())
