"""Refinement with residuals in twice the precision, which lowers the forward error.

Ordinary refinement stops at an x that solves a nearby system, cond(K) eps away from the solution.
With exact residuals it goes on to the solution of K itself, as long as a step shrinks the error.
Where a few pivots are mostly rounding noise it does not, and GMRES finds their directions.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.solver import Solver
from blockldl._queries.corrections import FAST_RATIO, correct_while_fast, correction
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.tolerances import FORWARD_GOAL

_KRYLOV_SIZE = 40  # a beam of 20,000 elements has 20 pivots of noise
_KRYLOV_GAIN = 1e-6  # of one run: the solves inside it have about half the digits
_RESTARTS = 3  # one more than FORWARD_GOAL needs at that gain
_PROBE_LUCK = 30  # how much larger the error may be for another b


def _relative(step: Floats, x: Floats) -> Floats:
    """By column; infinite where either is not finite."""
    size, whole = abs(step).max(axis=0, initial=0), abs(x).max(axis=0, initial=0)
    with np.errstate(all="ignore"):
        ratio = np.where(size == 0, 0, size / whole)
    return np.where(np.isfinite(ratio) & np.isfinite(whole), ratio, np.inf)


def _error_on_probe(solver: Solver, steps: int) -> tuple[float, float]:
    """The forward error for a random b, and the estimate that came with the solution."""
    b = np.random.default_rng(0).standard_normal((solver.n, 1))
    solution = solver.solve(b, steps)
    error = _relative(correction(solver, b, solution.x), solution.x)[0]
    return float(error), solution.forward_error


def resolves_pivots(solver: Solver) -> bool:
    """Whether even the smallest pivots are K's own to a digit, and not the factors' noise."""
    return _error_on_probe(solver, 0)[0] <= FAST_RATIO


def harmless_estimate(solver: Solver) -> float:
    """The largest Solution.forward_error that needs no polishing, for these factors.

    The estimate assumes that all rounding errors add up. On a mesh they cancel, and it is then
    ten thousand times too high. One probe shows by how much, which many solves repay.
    """
    error, estimate = _error_on_probe(solver, MAX_STEPS)
    return FORWARD_GOAL * max(1, estimate / (_PROBE_LUCK * max(error, np.finfo(float).eps)))


def _by_gmres(solver: Solver, b: Floats, x: Floats) -> Floats | None:
    """For one column. None if it does not converge, as when K is exactly singular."""
    zero, first = np.zeros(solver.n), x
    operator = LinearOperator(
        (solver.n, solver.n), lambda v: -correction(solver, zero, v), dtype=np.float64
    )
    require_room_for_blas(_KRYLOV_SIZE * x.nbytes)
    step = correction(solver, b, x)
    for _ in range(_RESTARTS):
        with np.errstate(all="ignore"):
            x = x + gmres(operator, step, rtol=_KRYLOV_GAIN, restart=_KRYLOV_SIZE, maxiter=1)[0]
        step = correction(solver, b, x)
        # Beside the first x too, or growing along a null vector would count as converging.
        if max(_relative(step, x), _relative(step, first)) <= FORWARD_GOAL:
            return x
    return None


def polish(solver: Solver, b: Floats, x: Floats) -> bool:
    """Improve the columns of x in place. False if one does not converge, which stays as it was."""
    for column in correct_while_fast(solver, b, x):
        if (better := _by_gmres(solver, b[:, column], x[:, column])) is None:
            return False
        x[:, column] = better
    return True
