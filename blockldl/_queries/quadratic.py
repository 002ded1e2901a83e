"""Minimize x'Hx / 2 + c'x subject to Ax = e, from the inertia of the KKT matrix."""

from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import SingularMatrixError


def _factor_kkt(H: Any, A: Any, setup: Setup) -> Solver:
    solver, corner = Solver(setup), sp.csc_array((A.shape[0], A.shape[0]))
    checked.factor(solver, sp.block_array([[H, sp.csc_array(A.T)], [A, corner]], format="csc"))
    return solver


def _rank_if_feasible(A: Any, e: Floats, setup: Setup) -> int | None:
    """[[I, A'], [A, 0]] has one negative eigenvalue for each independent constraint."""
    n = A.shape[1]
    solver = _factor_kkt(sp.eye_array(n, format="csc"), A, setup)
    try:
        checked.solve(solver, np.r_[np.zeros(n), e])
    except SingularMatrixError:
        return None
    return solver.inertia()[1]


def minimize(
    H: Any, c: Floats, A: Any, e: Floats, setup: Setup
) -> tuple[Floats, Floats] | Literal["unbounded", "infeasible"]:
    """A minimizer and its multipliers, or the reason why there is none."""
    solver, (m, n) = _factor_kkt(H, A, setup), A.shape
    # K's inertia is the reduced Hessian's plus (r, r, m - r), for r the rank of A.
    _, negative, zero = solver.inertia()
    rank = _rank_if_feasible(A, e, setup) if zero else m
    if rank is None:
        return "infeasible"
    if negative > rank:  # the reduced Hessian has a direction of negative curvature
        return "unbounded"
    try:
        solution = checked.solve(solver, np.r_[-c, e])
    except SingularMatrixError:  # feasible, so c descends along a direction of zero curvature
        return "unbounded"
    return solution[:n], -solution[n:]
