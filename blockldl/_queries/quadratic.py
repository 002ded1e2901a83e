"""Minimize x'Hx / 2 + c'x subject to Ax = e, from the inertia of the KKT matrix."""

from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import SingularMatrixError


def _factor_kkt(H: Any, A: Any, setup: Setup) -> Numeric:
    corner = sp.csc_array((A.shape[0], A.shape[0]))
    K = sp.block_array([[H, sp.csc_array(A.T)], [A, corner]], format="csc")
    return checked.factor(Solver(setup), K)


def _rank_if_feasible(A: Any, e: Floats, setup: Setup) -> int | None:
    """[[I, A'], [A, 0]] has one negative eigenvalue for each independent constraint."""
    n = A.shape[1]
    numeric = _factor_kkt(sp.eye_array(n, format="csc"), A, setup)
    try:
        checked.solve(numeric, np.r_[np.zeros(n), e])
    except SingularMatrixError:
        return None
    return numeric.inertia()[1]


def minimize(
    H: Any, c: Floats, A: Any, e: Floats, setup: Setup
) -> tuple[Floats, Floats] | Literal["unbounded", "infeasible"]:
    """A minimizer and its multipliers, or the reason why there is none."""
    numeric, (m, n) = _factor_kkt(H, A, setup), A.shape
    # K's inertia is the reduced Hessian's plus (r, r, m - r), for r the rank of A.
    _, negative, zero = numeric.inertia()
    rank = _rank_if_feasible(A, e, setup) if zero else m
    if rank is None:
        return "infeasible"
    if negative > rank:  # the reduced Hessian has a direction of negative curvature
        return "unbounded"
    try:
        solution = checked.solve(numeric, np.r_[-c, e])
    except SingularMatrixError:  # feasible, so c descends along a direction of zero curvature
        return "unbounded"
    return solution[:n], -solution[n:]
