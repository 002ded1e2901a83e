"""Estimates of K's condition number and of a solution's forward error, from a few solves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._matrix.low_rank import as_user_sees, padded
from blockldl._runtime.annotations import Floats

_MAX_STEPS = 4  # the ascent seldom takes more than two
_LEAST_GAIN = 1.1  # of a step; the estimate is only good to a factor of 3 anyway
_EPS, _UNDERFLOW = np.finfo(float).eps, np.finfo(float).smallest_subnormal


def one_norm(K: Any) -> float:
    return float(abs(K).sum(axis=1).max(initial=0))


def _middle_size(K: Any) -> float:
    """The square root of K's size, as a power of two. A b of this size and its x lie equally far
    from overflow and underflow, even if K's entries are subnormal."""
    return float(np.ldexp(1.0, np.frexp(abs(K.data).max(initial=0))[1] // 2))


def _estimated_norm(apply: Callable[[Floats], Floats], weights: Floats, size: float) -> float:
    """The 1-norm of diag(weights) Z, which is the largest entry of |Z| weights, for the symmetric Z
    that apply multiplies by.

    It is a lower bound that is seldom off by 3: Hager's ascent, from three vectors at once.
    size is that of the vectors to use.
    """
    n, largest = len(weights), float(weights.max())
    weights = weights[:, None] / largest
    ramp = np.linspace(1, 2, n)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    # Higham's alternating ramp catches the matrices on which the vector of ones fails.
    x = np.column_stack([np.ones(n), ramp * (-1.0) ** np.arange(n), ramp * signs])
    x /= abs(x).sum(axis=0)
    best = 0.0
    for _ in range(_MAX_STEPS):
        y = weights * apply(size * x)
        reached = float(np.nan_to_num(abs(y).sum(axis=0).max(), nan=np.inf, posinf=np.inf))
        best, has_gained = max(best, reached), reached > _LEAST_GAIN * best
        if not has_gained:
            break
        # The gradient of |y| in the 1-norm. The next x are its steepest unit vectors.
        slope = abs(apply(np.where(y < 0, -size, size) * weights)).max(axis=1)
        steepest = np.argpartition(-slope, min(2, n - 1))[:3]
        x = np.zeros((n, len(steepest)))
        x[steepest, np.arange(len(steepest))] = 1
    return best * (largest / size)


def reciprocal_condition(numeric: Numeric) -> float:
    n, held = numeric.n - numeric.hidden, numeric.copy_of_matrix()
    if numeric.zero or not n:
        return float(not numeric.zero)
    K = as_user_sees(held, numeric.hidden)
    norm = _estimated_norm(K.__matmul__, np.ones(n), 1) if numeric.hidden else one_norm(K)
    inverse = partial(checked.solve_as_user, numeric)
    return 1 / _estimated_norm(inverse, np.full(n, norm), _middle_size(held))


def _error_bound_of_one(numeric: Numeric, K: Any, x: Any, b: Any) -> float:
    """The error is inverse(K) r, for the exact residual r. A correction d takes most of that, and
    what is left of r is known only in size: the residual of d, and the rounding of both residuals.
    """
    size = abs(x).max(initial=0)
    if not size:
        return np.inf if b.any() else 0.0
    # The bound does not depend on the scale, and a power of two changes no digit.
    middle = _middle_size(K)
    exponent = -int(np.frexp(size)[1] + np.frexp(middle)[1])
    x, b = (np.ldexp(v.view(np.float64), exponent).view(v.dtype) for v in (x, b))
    residual = b - K @ x
    if not np.isfinite(residual).all():
        return np.inf
    correction = checked.solve(numeric, residual)
    terms = abs(K) @ (abs(x) + abs(correction)) + abs(b) + abs(residual)
    rounding = (np.diff(K.indptr) + 1) * (_EPS * terms + _UNDERFLOW)  # twice the worst case
    unknown = abs(residual - K @ correction) + rounding
    if not np.isfinite(unknown).all():
        return np.inf
    unseen = _estimated_norm(partial(checked.solve, numeric), unknown, middle)
    return float((abs(correction).max() + unseen) / abs(x[numeric.hidden :]).max())


def error_bounds(numeric: Numeric, x: Any, b: Any) -> Floats:
    """For each column of x and b, which are matrices of one shape."""
    K, bounds = numeric.copy_of_matrix(), np.full(x.shape[1], np.inf)
    if numeric.hidden:
        x = np.concatenate([as_user_sees(K, numeric.hidden).hidden_part(x), x])
        b = padded(b, numeric.hidden, numeric.n)
    for column in range(0 if numeric.zero else len(bounds)):
        own = (np.ascontiguousarray(v[:, column]) for v in (x, b))
        with np.errstate(over="ignore", invalid="ignore"):
            bounds[column] = _error_bound_of_one(numeric, K, *own)
    return bounds
