"""Extra-precise refinement, which lowers the forward error.

_verdicts/refine.pyx takes the steps, with residuals in twice the precision. Where a few pivots are
mostly rounding noise those do not converge, and GMRES finds their directions.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import Need, factors_with, remembered
from blockldl._driver.recovery import error_to_warn_of
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ACCURATE, CONTRACTION, FORWARD_GOAL

_KRYLOV_SIZE = 40  # a beam of 20,000 elements has 20 pivots of noise
_KRYLOV_GAIN = 1e-6  # of one run: the solves inside it have about half the digits
_RESTARTS = 3  # one more than FORWARD_GOAL needs at that gain
_PROBE_LUCK = 30  # how much larger the error may be for another b
_ANY_ERROR = 0.5  # a tolerance at which a solve is measured, but not refined
_MODEST = 10  # a solution that keeping the pivots makes more times as large is mostly rounding


def _correction(numeric: Numeric, b: Floats, x: Floats) -> Floats:
    return numeric.solve(numeric.exact_residual(b, x), 0).x


def _relative(step: Floats, x: Floats) -> float:
    """Infinite if either is not finite."""
    size, whole = abs(step).max(initial=0), abs(x).max(initial=0)
    with np.errstate(all="ignore"):
        ratio = size / whole if size else 0
    return float(ratio) if np.isfinite(ratio) and np.isfinite(whole) else np.inf


def _probe(numeric: Numeric) -> Floats:
    return np.random.default_rng(0).standard_normal(numeric.n)


def _error_on_probe(numeric: Numeric, steps: int) -> tuple[float, float]:
    """The forward error for a random b, and the estimate that came with the solution."""
    b = _probe(numeric)
    solution = numeric.solve(b, steps)
    return _relative(_correction(numeric, b, solution.x), solution.x), solution.forward_error


def _resolves_pivots(numeric: Numeric) -> bool:
    """Whether even the smallest pivots are K's own to a digit, and not the factors' noise."""
    return _error_on_probe(numeric, 0)[0] <= CONTRACTION


def _one_step_limit(numeric: Numeric, b: Floats) -> float:
    """A stable solve's error is the bare one's over the growth, which the backward error shows."""
    bare = numeric.solve(b, 1, _ANY_ERROR)
    step = _correction(numeric, b, bare.x)
    before = _relative(step, bare.x)
    after = _relative(_correction(numeric, b, bare.x + step), bare.x)
    of_stable_solve = before / (bare.forward_error * numeric.margin)
    suffices = _PROBE_LUCK * after <= max(FORWARD_GOAL, of_stable_solve)
    return min(_PROBE_LUCK * before, CONTRACTION) if suffices else 0


def shortcuts_for_many(numeric: Numeric) -> tuple[float, float]:
    """Two figures from a probe, which many solves repay.

    The first is the largest Solution.forward_error that needs no extra precision. That estimate
    assumes that all rounding errors add up. On a mesh they cancel, and it is then ten thousand
    times too high. The second is the limit for solve_in_one_step, if extra precision is needed and
    one step of it beats a stable solve such as SciPy's; else 0.
    """
    error, estimate = _error_on_probe(numeric, MAX_STEPS)
    harmless = FORWARD_GOAL * max(1, estimate / (_PROBE_LUCK * max(error, np.finfo(float).eps)))
    return harmless, _one_step_limit(numeric, _probe(numeric)) if estimate > harmless else 0


def _by_gmres(numeric: Numeric, b: Floats, x: Floats) -> Floats | None:
    """For one column. None if it does not converge, as when K is exactly singular."""
    zero, first = np.zeros(numeric.n), x
    operator = LinearOperator(
        (numeric.n, numeric.n), lambda v: -_correction(numeric, zero, v), dtype=np.float64
    )
    require_room_for_blas(_KRYLOV_SIZE * x.nbytes)
    step = _correction(numeric, b, x)
    for _ in range(_RESTARTS):
        with np.errstate(all="ignore"):
            x = x + gmres(operator, step, rtol=_KRYLOV_GAIN, restart=_KRYLOV_SIZE, maxiter=1)[0]
        step = _correction(numeric, b, x)
        # Beside the first x too, or growing along a null vector would count as converging.
        if max(_relative(step, x), _relative(step, first)) <= FORWARD_GOAL:
            return x
    return None


def refine_precisely(numeric: Numeric, b: Floats, x: Floats) -> bool:
    """Improve the columns of x in place. False if one does not converge, which stays as it was."""
    solution = numeric.refine_precisely(b, x)
    if solution.accurate:
        x[...] = solution.x
        return True
    has_converged = solution.errors <= ACCURATE
    x[:, has_converged] = solution.x[:, has_converged]
    for column in np.flatnonzero(~has_converged):
        if (better := _by_gmres(numeric, b[:, column], x[:, column])) is None:
            return False
        x[:, column] = better
    return True


def factors_with_noise(numeric: Numeric) -> Numeric | None:
    """Of a singular K, that keep their smallest pivots. None if one is exactly zero."""
    if remembered(numeric, Numeric.is_structurally_singular):
        return None
    other = factors_with(Need.NOISE_PIVOTS, numeric)
    return None if other.zero else other


def has_real_pivots(numeric: Numeric) -> bool:
    """Whether the pivots that count as zero are tiny, but K's own: a weak spring, say."""
    noisy = factors_with_noise(numeric)
    return noisy is not None and remembered(noisy, _resolves_pivots)


def take_where_modest(kept: Floats, x: Floats) -> None:
    """If K's zero pivots are in truth tiny ones, the solution that keeps them is the exact one.
    But where that is far larger than x, they have only magnified the rounding of b."""
    is_modest = np.max(np.broadcast_to(abs(kept), x.shape), 0) <= _MODEST * abs(x).max(axis=0)
    x[:] = np.where(is_modest, kept, x)


def make_precise(numeric: Numeric, b: Floats, x: Floats) -> None:
    """Lower the forward error of checked solutions in place, or warn."""
    is_precise = refine_precisely(numeric, b, x)
    if numeric.zero and has_real_pivots(numeric):
        noisy = factors_with(Need.NOISE_PIVOTS, numeric)
        kept = noisy.solve(b, MAX_STEPS)
        is_precise = not error_to_warn_of(kept) and refine_precisely(noisy, b, kept.x)
        if is_precise:
            take_where_modest(kept.x, x)
    if not is_precise:
        warn("the solution may be imprecise: K is too ill-conditioned for refinement to converge")
