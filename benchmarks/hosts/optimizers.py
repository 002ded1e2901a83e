"""Whole solves by CVXOPT and by Pyomo's own interior-point method, with and without blockldl."""

import argparse
import runpy
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matrices
import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest

from blockldl.backends.cvxopt import cvxpy_kktsolver, kktsolver

# A name, and a function of whether to use blockldl that solves and returns the objective.
Problems = Iterator[tuple[str, Callable[[bool], float]]]


def cvxopt_problems() -> Problems:
    from cvxopt import matrix, solvers, spmatrix

    def convert(M: Any) -> Any:
        M = sp.coo_array(M)
        return spmatrix(M.data.tolist(), M.row.tolist(), M.col.tolist(), M.shape)

    def solve(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, ours: bool) -> float:
        solver = kktsolver(G, A=A, P=P) if ours else None
        result = solvers.qp(P, q, G, h, A, b, kktsolver=solver, options={"show_progress": False})
        return result["primal objective"]

    rng = np.random.default_rng(0)
    for count in (10, 200):
        n = 10 * count
        A = matrices.block_constraints([(10, 3)] * count, rng)
        P, G = matrices.banded_hessian(n, 10, rng), -sp.eye_array(n)
        q, h, b = map(matrix, (10 * rng.standard_normal(n), np.zeros(n), A @ rng.random(n)))
        yield f"CVXOPT QP, n = {n}", partial(solve, convert(P), q, convert(G), h, convert(A), b)


def cvxpy_problems() -> Problems:
    import cvxpy as cp

    def solve(problem: Any, ours: bool) -> float:
        return problem.solve(solver="CVXOPT", **({"kktsolver": cvxpy_kktsolver} if ours else {}))

    rng = np.random.default_rng(0)
    for n in (50, 600):
        x, data = cp.Variable(n), np.cumsum(rng.standard_normal(n))
        problem = cp.Problem(cp.Minimize(cp.tv(x)), [cp.norm(x - data) <= np.sqrt(n)])
        yield f"CVXPY SOCP, n = {n}", partial(solve, problem)
    X, C = cp.Variable((20, 20), PSD=True), rng.standard_normal((20, 20))
    problem = cp.Problem(cp.Minimize(cp.trace(C @ X)), [cp.diag(X) == 1])
    yield "CVXPY SDP, order 20", partial(solve, problem)


def pyomo_problems() -> Problems:
    """Pyomo has no default. This is the solver that needs nothing more installed: SciPy's LU,
    with the inertia from dense eigenvalues."""
    from pyomo.contrib.interior_point.linalg.scipy_interface import ScipyInterface
    from pyomo.contrib.pynumero.asl import AmplInterface

    if not AmplInterface.available():
        print("Pyomo is left out: its libpynumero_ASL is not built")
        return
    example = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/pyomo_control.py"))

    def solve(steps: int, ours: bool) -> float:
        interface = example["InteriorPointInterface"](example["control_problem"](steps))
        solver = example["LinearSolver"]() if ours else ScipyInterface(compute_inertia=True)
        example["InteriorPointSolver"](solver).solve(interface)
        return interface.evaluate_objective()

    for steps in (20, 200):
        yield f"Pyomo NLP, {steps} steps", partial(solve, steps)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    headings = ["problem", "blockldl, s", "default, s", "ratio", "objectives differ by"]
    table = Table("Whole solves", headings)
    sources = {"cvxopt": cvxopt_problems, "cvxpy": cvxpy_problems, "pyomo": pyomo_problems}
    for module, problems in sources.items():
        for name, solve in problems() if find_spec(module) else ():
            difference = abs(solve(True) / solve(False) - 1)
            ours, default = (fastest(partial(solve, choice))[0] for choice in (True, False))
            table.row(name, ours, default, ours / default, float(difference))
