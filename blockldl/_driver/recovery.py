"""What solve does when refinement falls short: ask for more accurate factors, and solve again."""

from typing import Any

import numpy as np

from blockldl._driver.policy import Need, factors_with
from blockldl._matrix.convert import finite_right_hand_side, real_columns
from blockldl._runtime.log import logger
from blockldl._runtime.tolerances import ACCURATE, PROMISED
from blockldl._verdicts.columns import Solution


def error_to_warn_of(solution: Solution) -> float:
    """The worst backward error of the columns that have a solution, or 0 if all is as promised."""
    if solution.accurate:
        return 0
    errors = solution.errors[~solution.inconsistent]
    return float(errors[errors > solution.tolerance].max(initial=0))


def recover(b: Any, steps: int, solution: Solution) -> None:
    """Improve an inaccurate solution in place. Its source becomes the last factors tried."""
    b, x = real_columns(finite_right_hand_side(b, len(solution.x))), real_columns(solution.x)
    errors, inconsistent = solution.errors, solution.inconsistent
    # Below ACCURATE it is the rounding of the residual that stalls, and no factors cure that.
    enough = ACCURATE * max(solution.tolerance / PROMISED, 1)
    while True:  # each turn takes a later strategy
        factors = solution.source
        is_doubted = inconsistent & (not factors.may_refuse)
        unsolved = np.flatnonzero((errors > enough) | is_doubted)
        if not len(unsolved):
            return
        logger.info("refinement stalled at a backward error of %.1e", errors[unsolved].max())
        solution.source = factors_with(Need.ACCURACY, factors)
        if solution.source is factors:
            return
        again = solution.source.solve(b[:, unsolved], steps, solution.tolerance)
        if again.accurate:
            x[:, unsolved], errors[unsolved], inconsistent[unsolved] = again.x, 0, False
        else:
            # Where x overflows every error is infinite, and an inf says more than a NaN.
            adds_nans = np.isnan(again.x).sum(axis=0) > np.isnan(x[:, unsolved]).sum(axis=0)
            better = ((again.errors <= errors[unsolved]) & ~adds_nans) | is_doubted[unsolved]
            columns = unsolved[better]
            x[:, columns], errors[columns] = again.x[:, better], again.errors[better]
            inconsistent[columns] = again.inconsistent[better]
