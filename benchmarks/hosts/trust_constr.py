"""Whole solves of SciPy's trust-constr with blockldl, over those with its own LU."""

import argparse
import time
from functools import partial
from typing import Any

import matrices
import numpy as np
import scipy.sparse as sp
from common.whole_solves import Ending, compare
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from blockldl.backends import trust_constr

# Both take the same steps. At the default gtol, rounding would decide which test ends them.
OPTIONS = {"maxiter": 30, "gtol": 1e-6}


def steering(operator: Any, limit: float = np.inf) -> dict[str, Any]:
    """Track a target with states y and bounded controls u, where operator y + sinh(y) = u."""
    n = operator.shape[0]
    target, weight = np.r_[np.sin(np.linspace(0, 9, n)), np.zeros(n)], np.repeat([1, 0.1], n)
    equation = NonlinearConstraint(
        lambda x: operator @ x[:n] + np.sinh(x[:n]) - x[n:],
        0,
        0,
        lambda x: sp.hstack([operator + sp.diags_array(np.cosh(x[:n])), -sp.eye_array(n)], "csr"),
        lambda x, v: sp.diags_array(np.r_[v * np.sinh(x[:n]), np.zeros(n)], format="csr"),
    )
    limits = np.repeat([np.inf, limit], n)
    return {
        "fun": lambda x: weight @ (x - target) ** 2,
        "x0": np.zeros(2 * n),
        "jac": lambda x: 2 * weight * (x - target),
        "hess": lambda x: sp.diags_array(2 * weight, format="csr"),
        "constraints": equation,
        "bounds": Bounds(-limits, limits) if limit < np.inf else None,
    }


def solve(arguments: dict[str, Any], ours: bool) -> Ending:
    method, start = trust_constr.method if ours else "trust-constr", time.perf_counter()
    result = minimize(method=method, options=OPTIONS, **arguments)
    return Ending(time.perf_counter() - start, result.status, result.fun)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    grid = matrices.grid_laplacian
    problems = {
        "chain of 20": steering(grid(20, 1)),
        "chain of 20,000": steering(grid(20_000, 1)),
        "grid of 110x110": steering(grid(110)),
        "grid of 90x90, bounds": steering(grid(90), limit=0.5),
        "grid of 15x15x15": steering(grid(15, 3)),
    }
    compare("trust-constr", [(name, partial(solve, given)) for name, given in problems.items()])
