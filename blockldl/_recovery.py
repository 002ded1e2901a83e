"""What solve does when refinement falls short: factor again, then raise or warn."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning

from blockldl._errors import SingularMatrixError
from blockldl._explicit import Floats
from blockldl._log import logger
from blockldl._refine import ACCURATE
from blockldl._solver import Solver

Shortfall = tuple[Floats, list[float], int]  # x, the errors reached, the version that reached them

MAX_STEPS = 12

_EPS = float(np.finfo(np.float64).eps)
# A singular system is consistent if it is solved to this backward error. It is looser than
# ACCURATE because a redundant row collects the rounding errors of all the rows it depends on.
_CONSISTENT = 1e-10


def _equilibrating_scale(K: Any) -> Floats:
    magnitudes, scale = abs(K), np.ones(K.shape[0])
    for _ in range(10):
        largest = scale * magnitudes.multiply(scale).max(axis=1).toarray().ravel()
        scale /= np.sqrt(np.where(largest > 0, largest, 1))
    return scale


def _excused_errors(K: Any, b: Floats, x: Floats, scales: list[Floats]) -> Floats:
    """Backward errors without the rows whose residual is rounding noise for the scaled system
    as a whole. They arise in redundant rows, and where x should be zero or nearly so."""
    residual, bound = abs(b - K @ x), abs(K) @ abs(x) + abs(b)
    errors = residual / bound
    for scale in scales:
        noise = 500 * _EPS * (scale[:, None] * bound).max(axis=0)
        errors[scale[:, None] * residual <= noise] = 0
    worst = errors.max(axis=0)
    return np.where(np.isfinite(bound).all(axis=0) & ~np.isnan(worst), worst, np.inf)


def _has_converged(solver: Solver, K: Any, b: Floats, x: Floats) -> Any:
    """Whether the factors have nothing to add, so that what is left lies outside K's range."""
    step = solver.solve(np.ascontiguousarray(b - K @ x), 0)
    assert isinstance(step, np.ndarray)
    return abs(step).max(axis=0) <= 1e-6 * abs(x).max(axis=0)


def solve_fully(
    solver: Solver, b: Floats, steps: int, shortfall: Shortfall, stacklevel: int = 3
) -> tuple[Floats, Any]:
    """Finish a solve of the finite matrix b. Return x and which columns have no solution."""
    x, errors, version = shortfall[0], np.array(shortfall[1]), shortfall[2]
    K = solver.export("matrix")
    inconsistent = np.zeros(len(errors), bool)
    with np.errstate(all="ignore"):
        scales = [_equilibrating_scale(K)]
        while True:
            singular = solver.inertia()[2] > 0
            if singular:
                if solver.export("statistics")["method"] == "sparse":
                    scales.append(solver.export("pivots")[2])  # the one that decided the rank
                errors[_excused_errors(K, b, x, scales) <= _CONSISTENT] = 0
                inconsistent = (errors > ACCURATE) & _has_converged(solver, K, b, x)
            unsolved = np.flatnonzero((errors > ACCURATE) & ~inconsistent)
            if not len(unsolved):
                return x, inconsistent
            logger.info("refinement stalled at a backward error of %.1e", errors[unsolved].max())
            if not solver.improve(version, False):
                break
            version = solver.version
            result = solver.solve(np.ascontiguousarray(b[:, unsolved]), steps)
            assert result is not None
            if not isinstance(result, tuple):
                result = result, [0.0] * len(unsolved), version
            better = np.array(result[1]) <= errors[unsolved]
            x[:, unsolved[better]] = result[0][:, better]
            errors[unsolved[better]] = np.array(result[1])[better]
        worst = errors[unsolved].max()
        excused = _excused_errors(K, b[:, unsolved], x[:, unsolved], scales)
    if singular:
        inconsistent[unsolved[excused > np.sqrt(_EPS)]] = True
        excused = excused[excused <= np.sqrt(_EPS)]
    if (excused > 2 * ACCURATE).any():
        message = f"the solution may be inaccurate: its backward error is {worst:.1e}"
        warnings.warn(message, LinAlgWarning, stacklevel=stacklevel)
    return x, inconsistent


def no_solution(solver: Solver) -> SingularMatrixError:
    rank = solver.n - solver.inertia()[2]
    return SingularMatrixError(
        f"K is singular (rank {rank} of {solver.n}) and b is not in its range: no solution exists"
    )
