"""The null space of a singular K, and least squares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import Need, remembered
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side, real_columns, unit_columns
from blockldl._queries.condition import one_norm, reciprocal_condition
from blockldl._queries.sparse_null_space import sparse_null_space
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn, warn_of_inaccuracy
from blockldl._runtime.tolerances import ALARMING, AT_ROUNDING

_PANEL = 64  # columns: enough for fast matrix products
_PROJECTIONS = 3  # at most, to mend what orthogonalizing has magnified
_QR_COPIES = 2  # of its matrix, that scipy.linalg.qr makes
_FEW_VECTORS = 8  # so many dense ones cost no more than writing L out (benchmark: scaling)
_WORTH_SPARSE = 0.2  # of a basis's entries: fuller products are faster as dense ones
_LEAST_GRAM_RCOND = 1e-6  # a projection then gains ten digits, and it is done twice

Projector = Callable[[Floats], Floats]  # onto the null space


def _orthonormal_beside(panel: Floats, earlier: Floats) -> Floats:
    """Block Gram-Schmidt, done twice, since normalizing magnifies what the first turn leaves."""
    for _ in range(2 if earlier.size else 1):
        require_room_for_blas(_QR_COPIES * panel.nbytes)
        beside: Any = panel - earlier @ (earlier.T @ panel)
        panel = scipy.linalg.qr(beside, mode="economic", check_finite=False)[0]
    return panel


def null_space(numeric: Numeric) -> Floats:
    """Each zero pivot gives an independent null vector. Orthogonalizing them can magnify their
    errors, so they are then refined again. That goes by panels, between which Ctrl-C is heard."""
    if not numeric.zero:
        return np.zeros((numeric.n, 0))
    numeric = checked.factors_with(Need.STABILITY, numeric)
    K, rows = numeric.copy_of_matrix(), numeric.zero_pivots()[0]
    basis, norm, worst = np.empty((numeric.n, len(rows)), order="F"), one_norm(K), 0.0
    for first in range(0, len(rows), _PANEL):
        panel = unit_columns(numeric.n, rows[first : first + _PANEL])
        for _ in range(_PROJECTIONS):
            panel = _orthonormal_beside(numeric.null_vectors(panel), basis[:, :first])
            if (error := abs(K @ panel).max()) <= AT_ROUNDING * norm:
                break
        basis[:, first : first + _PANEL], worst = panel, np.maximum(worst, error)
    if not worst <= ALARMING * norm:
        warn(f"the null space may be inaccurate: K N reaches {worst / norm:.1e} of K")
    return basis


def _projector(numeric: Numeric) -> Projector:
    """N inverse(N' N) N' for the sparse basis N. The dense one serves where N is narrow or full,
    or where N's columns are too nearly parallel."""
    N: Any = sparse_null_space(numeric) if numeric.zero > _FEW_VECTORS else None
    if N is not None and N.nnz < _WORTH_SPARSE * np.prod(N.shape, dtype=float):
        N = N @ sp.diags_array(1 / abs(N).max(axis=0).toarray().ravel())
        N = N @ sp.diags_array(1 / np.sqrt(N.power(2).sum(axis=0)))
        solver = Solver(Setup("lower", "sparse", "auto", None, numeric.threads))
        solver.factor(N.T @ N)
        gram = solver.current()
        if gram.certain and reciprocal_condition(gram) >= _LEAST_GRAM_RCOND:
            return lambda v: N @ gram.solve(N.T @ v, 0).x
    basis = null_space(numeric)
    return lambda v: basis @ (basis.T @ v)


def least_squares(numeric: Numeric, b: Any) -> Any:
    """K is symmetric, so its range is what is orthogonal to its null space."""
    if not numeric.zero:
        return checked.solve(numeric, b)
    given = finite_right_hand_side(b, numeric.n)
    b = real_columns(given)
    null_part, K = remembered(numeric, _projector), numeric.copy_of_matrix()

    def in_range(v: Floats) -> Floats:
        require_room_for_blas(2 * v.nbytes)
        v = v - null_part(v)
        return v - null_part(v)

    reachable = in_range(b)
    x = in_range(numeric.solve(reachable, MAX_STEPS).x)
    x += in_range(numeric.solve(in_range(reachable - K @ x), 0).x)
    residual = abs(reachable - K @ x).max(axis=0, initial=0)
    size = one_norm(K) * abs(x).max(axis=0, initial=0) + abs(b).max(axis=0, initial=0)
    if not (residual <= ALARMING * size).all():
        warn_of_inaccuracy(float(np.nanmax(residual / size)))
    return np.ascontiguousarray(x).view(given.dtype).reshape(given.shape)
