"""How singular K is, and what can be solved all the same."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from blockldl._api import checked
from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import NotFiniteRightHandSide
from blockldl._runtime.memory import require_room_for_blas

_ESTIMATE_STEPS = 4
_PROJECTIONS = 4
_QR_COPIES = 2  # of its matrix, that scipy.linalg.qr makes
_NULL = 1e-13  # |K x| over |K| |x|, in norms
_ALARMING = 1e-8


def _norm(K: Any) -> float:
    return float(abs(K).sum(axis=1).max(initial=0))


def inverse_norm(solver: Solver) -> float:
    """A lower bound that is seldom off by 3: Hager's ascent, from three vectors at once."""
    n = solver.n
    ramp = np.linspace(1, 2, n)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    x = np.column_stack([np.ones(n), ramp * (-1.0) ** np.arange(n), ramp * signs])
    x /= abs(x).sum(axis=0)
    best = 0.0
    for _ in range(_ESTIMATE_STEPS):
        y = checked.solve(solver, x)
        reached = float(abs(y).sum(axis=0).max())
        if not reached > 1.1 * best:
            return max(best, reached)
        best = reached
        slope = abs(checked.solve(solver, np.where(y < 0, -1.0, 1.0))).max(axis=1)
        steepest = np.argpartition(-slope, min(2, n - 1))[:3]
        x = np.zeros((n, len(steepest)))
        x[steepest, np.arange(len(steepest))] = 1
    return best


def reciprocal_condition(solver: Solver) -> float:
    if solver.zero or not solver.n:
        return float(not solver.zero)
    return 1 / inverse_norm(solver) / _norm(solver.copy_of_matrix())


def null_space(solver: Solver) -> Floats:
    """x - solve(K x) is x's part in the null space, along the directions that solve() returns.

    Each zero pivot's unit vector gives an independent one. Orthogonalizing them can magnify their
    errors, so the projection is repeated.
    """
    if not solver.zero:
        return np.zeros((solver.n, 0))
    checked.stabilize(solver)
    K, rows = solver.copy_of_matrix(), solver.zero_pivots()[0]
    basis: Floats = np.zeros((solver.n, len(rows)))
    basis[rows, np.arange(len(rows))] = 1
    image, norm, error = K @ basis, _norm(K), np.inf
    for turn in range(_PROJECTIONS):
        basis -= solver.solve(image, 0).x
        if turn:
            require_room_for_blas(_QR_COPIES * basis.nbytes)
            basis[:] = scipy.linalg.qr(basis, mode="economic", check_finite=False)[0]
        image = K @ basis
        error = abs(image).max(initial=0)
        if turn > 1 and error <= _NULL * norm:
            break
    if not error <= _ALARMING * norm:
        checked.warn(f"the null space may be inaccurate: K N reaches {error / norm:.1e} of K")
    return basis


def least_squares(solver: Solver, null_space: Callable[[], Floats], b: Any) -> Any:
    """K is symmetric, so its range is what is orthogonal to its null space."""
    if not solver.zero:
        return checked.solve(solver, b)
    given = right_hand_side(b, solver.n)
    b = real_columns(given)
    if not np.isfinite(b).all():
        raise NotFiniteRightHandSide
    basis, K = null_space(), solver.copy_of_matrix()

    def in_range(v: Floats) -> Floats:
        require_room_for_blas(2 * v.nbytes)
        v = v - basis @ (basis.T @ v)
        return v - basis @ (basis.T @ v)

    reachable = in_range(b)
    x = in_range(solver.solve(reachable, MAX_STEPS).x)
    x += in_range(solver.solve(in_range(reachable - K @ x), 0).x)
    residual = abs(reachable - K @ x).max(axis=0, initial=0)
    size = _norm(K) * abs(x).max(axis=0, initial=0) + abs(b).max(axis=0, initial=0)
    if not (residual <= _ALARMING * size).all():
        checked.warn_of_inaccuracy(float(np.nanmax(residual / size)))
    return np.ascontiguousarray(x).view(given.dtype).reshape(given.shape)
