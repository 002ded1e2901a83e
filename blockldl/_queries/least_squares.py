"""The shortest x that minimizes |K x - b|.

K is symmetric, so its range is what is orthogonal to its null space. That x is any solution for b's
part in the range, without its own part in the null space.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from blockldl._driver import checked
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import Need, factors_with, remembered
from blockldl._matrix.convert import finite_right_hand_side, real_columns
from blockldl._matrix.low_rank import as_user_sees, padded
from blockldl._queries.null_space import orthonormal_basis, without_hidden_rows
from blockldl._queries.sparse_projection import sparse_projection
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ALARMING, FORWARD_GOAL

_CLEARLY_BETTER = 0.01  # of a residual: two that are both rounding noise differ by less

Projector = Callable[[Floats], Floats]  # onto the range


def _without(null_part: Callable[[Floats], Floats]) -> Projector:
    """Twice, since a large part in the null space leaves its rounding errors behind."""

    def project(v: Floats) -> Floats:
        require_room_for_blas(2 * v.nbytes)
        v = v - null_part(v)
        return v - null_part(v)

    return project


def _shifted_projector(numeric: Numeric) -> Projector | None:
    """K G G K for the pseudo-inverse G, which needs no basis. None if that is not to be had, or not
    accurate. A shift magnifies whatever lies in the null space, so K comes first and last."""
    uniform, K = factors_with(Need.PSEUDOINVERSE, numeric), remembered(numeric, _as_user_sees)
    if uniform is numeric:
        return None

    def roughly(v: Floats) -> Floats:
        in_range: Floats = K @ uniform.solve(uniform.solve(K @ v, 0).x, 0).x
        return in_range

    def project(v: Floats) -> Floats:
        first = roughly(v)
        return first + roughly(v - first)

    probe = np.random.default_rng(0).uniform(-1, 1, (numeric.n, 1))
    return project if abs(roughly(probe - project(probe))).max() <= FORWARD_GOAL else None


def _projector(numeric: Numeric) -> Projector:
    if numeric.is_inexact and not numeric.hidden and (projector := _shifted_projector(numeric)):
        return projector
    if sparse := sparse_projection(numeric):
        return _without(sparse.null_part)
    # Orthogonalizing leaves errors beside the largest entries. Small rows need theirs smaller.
    exact = checked.require(Need.STABILITY, numeric)
    orthonormal = orthonormal_basis(exact)[0]
    basis = without_hidden_rows(exact.null_vectors(orthonormal), numeric.hidden)
    return _without(lambda v: basis @ (basis.T @ v))


def _norms(columns: Floats) -> Floats:
    norms: Floats = np.nan_to_num(abs(columns).max(axis=0, initial=0), nan=np.inf, posinf=np.inf)
    return norms


def _as_user_sees(numeric: Numeric) -> Any:
    return as_user_sees(numeric.copy_of_matrix(), numeric.hidden)


def _shortest_fit(numeric: Numeric, b: Floats) -> Floats:
    def solve(v: Floats) -> Floats:
        return numeric.solve(padded(v, numeric.hidden, numeric.n), MAX_STEPS).x[numeric.hidden :]

    K, in_range = remembered(numeric, _as_user_sees), remembered(numeric, _projector)
    reachable, sizes = in_range(b), _norms(b)
    x = in_range(solve(reachable))
    x += in_range(solve(in_range(reachable - K @ x)))
    error = _norms(reachable - K @ x)
    if (error <= ALARMING * sizes).all():
        return x
    # An ill-conditioned K has no accurate null space, and a fit matters more than its length.
    unshortened = solve(b)
    miss, other = (np.linalg.norm(b - K @ y, axis=0) for y in (x, unshortened))
    is_spoilt = (error > ALARMING * sizes) & ~(miss * _CLEARLY_BETTER <= other)
    # The rounding of a large x excuses a residual, but not one that rivals b.
    excused = np.minimum(ALARMING * _norms(abs(K) @ abs(x) + abs(b)), _CLEARLY_BETTER * sizes)
    if is_spoilt.any() or not (error <= excused).all():
        warn("the solution may be inaccurate, or not the shortest: K is too ill-conditioned")
    return np.where(is_spoilt, unshortened, x)


def least_squares(numeric: Numeric, b: Any) -> Any:
    if not numeric.zero:
        return checked.solve_as_user(numeric, b)
    given = finite_right_hand_side(b, numeric.n - numeric.hidden)
    with np.errstate(all="ignore"):
        x = _shortest_fit(numeric, real_columns(given))
    return np.ascontiguousarray(x).view(given.dtype).reshape(given.shape)
