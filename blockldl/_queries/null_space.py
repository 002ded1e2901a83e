"""The null space of a singular K, and least squares."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side, real_columns, unit_columns
from blockldl._queries.condition import one_norm, reciprocal_condition
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn, warn_of_inaccuracy
from blockldl._runtime.tolerances import ALARMING, AT_ROUNDING

_PROJECTIONS = 4  # one to start, and up to three that mend what orthogonalizing has magnified
_QR_COPIES = 2  # of its matrix, that scipy.linalg.qr makes
_FEW_VECTORS = 8  # so many dense ones cost no more than writing L out (benchmark: scaling)
_WORTH_SPARSE = 0.2  # of a basis's entries: fuller products are faster as dense ones
_LEAST_GRAM_RCOND = 1e-6  # a projection then gains ten digits, and it is done twice

Projector = Callable[[Floats], Floats]  # onto the null space


def null_space(solver: Solver) -> Floats:
    """x - solve(K x) is x's part in the null space, along the directions that solve() returns.

    Each zero pivot's unit vector gives an independent one. Orthogonalizing them can magnify their
    errors, so the projection is repeated.
    """
    if not solver.zero:
        return np.zeros((solver.n, 0))
    checked.stabilize(solver)
    K, rows = solver.copy_of_matrix(), solver.zero_pivots()[0]
    basis = unit_columns(solver.n, rows)
    image, norm, error = K @ basis, one_norm(K), np.inf
    for turn in range(_PROJECTIONS):
        basis -= solver.solve(image, 0).x
        if turn:
            require_room_for_blas(_QR_COPIES * basis.nbytes)
            basis[:] = scipy.linalg.qr(basis, mode="economic", check_finite=False)[0]
        image = K @ basis
        error = abs(image).max(initial=0)
        if turn > 1 and error <= AT_ROUNDING * norm:
            break
    if not error <= ALARMING * norm:
        warn(f"the null space may be inaccurate: K N reaches {error / norm:.1e} of K")
    return basis


def projector(
    solver: Solver, sparse_basis: Callable[[], Any], dense_basis: Callable[[], Floats]
) -> Projector:
    """N inverse(N' N) N' for the sparse basis N. The dense one serves where N is narrow or full,
    or where N's columns are too nearly parallel."""
    N = sparse_basis() if solver.zero > _FEW_VECTORS else None
    if N is not None and N.nnz < _WORTH_SPARSE * np.prod(N.shape, dtype=float):
        N = N @ sp.diags_array(1 / abs(N).max(axis=0).toarray().ravel())
        N = N @ sp.diags_array(1 / np.sqrt(N.power(2).sum(axis=0)))
        gram = Solver(Setup("lower", "sparse", "auto", None, solver.threads))
        gram.factor(N.T @ N)
        if gram.certain and reciprocal_condition(gram) >= _LEAST_GRAM_RCOND:
            return lambda v: N @ gram.solve(N.T @ v, 0).x
    basis = dense_basis()
    return lambda v: basis @ (basis.T @ v)


def least_squares(solver: Solver, projector: Callable[[], Projector], b: Any) -> Any:
    """K is symmetric, so its range is what is orthogonal to its null space."""
    if not solver.zero:
        return checked.solve(solver, b)
    given = finite_right_hand_side(b, solver.n)
    b = real_columns(given)
    null_part, K = projector(), solver.copy_of_matrix()

    def in_range(v: Floats) -> Floats:
        require_room_for_blas(2 * v.nbytes)
        v = v - null_part(v)
        return v - null_part(v)

    reachable = in_range(b)
    x = in_range(solver.solve(reachable, MAX_STEPS).x)
    x += in_range(solver.solve(in_range(reachable - K @ x), 0).x)
    residual = abs(reachable - K @ x).max(axis=0, initial=0)
    size = one_norm(K) * abs(x).max(axis=0, initial=0) + abs(b).max(axis=0, initial=0)
    if not (residual <= ALARMING * size).all():
        warn_of_inaccuracy(float(np.nanmax(residual / size)))
    return np.ascontiguousarray(x).view(given.dtype).reshape(given.shape)
