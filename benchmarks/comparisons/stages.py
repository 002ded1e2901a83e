"""Factoring the stages of a control problem, over PIQP's multistage solver.

PIQP reports the time of its factorizations while it solves the QP. We refactor the KKT matrix of
the same QP from one triangle's values, with a barrier on the diagonal. PIQP eliminates the
multipliers and uses Cholesky's method, so it proves nothing: its nearest match is our signs=.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp
from common.harness import Table, fastest

import blockldl

SIZES = [
    (4, 2, 100),
    (8, 4, 50),
    (12, 4, 30),
    (12, 4, 300),
    (20, 8, 50),
    (40, 15, 30),
    (80, 30, 20),
]


def control_problem(states: int, inputs: int, stages: int) -> tuple[Any, Any]:
    """The cost and the dense dynamics. The variables go x, u, x, u, ..., x."""
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.standard_normal((states, states)))[0]
    dynamics, size = np.c_[turn, rng.standard_normal((states, inputs))], states + inputs
    A = sp.kron(sp.eye_array(stages, stages + 1), dynamics, format="csc") - sp.kron(
        sp.eye_array(stages, stages + 1, k=1), sp.eye_array(states, size), format="csc"
    )
    n = stages * size + states
    return sp.diags_array(rng.uniform(1, 2, n), format="csc"), A[:, :n]


def piqp_seconds(P: Any, A: Any) -> float:
    solver, (m, n) = piqp.SparseSolver(), A.shape
    solver.settings.kkt_solver = piqp.KKTSolver.sparse_multistage
    solver.settings.compute_timings = True
    bounds = {"x_l": -np.ones(n), "x_u": np.ones(n)}
    solver.setup(
        sp.csc_matrix(P), 3 * np.cos(np.arange(n)), sp.csc_matrix(A), np.zeros(m), **bounds
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        raise RuntimeError("PIQP has not solved the problem")
    return solver.result.info.kkt_factor_time / (solver.result.info.iter + 1)


def refactors(P: Any, A: Any, threads: int | None) -> list[Any]:
    m, n = A.shape
    barrier = sp.diags_array(10 ** np.random.default_rng(0).uniform(-2, 4, n))
    lower = sp.block_array([[P + barrier, None], [A, -1e-8 * sp.eye_array(m)]], format="csc")
    factor = partial(blockldl.ldl, lower, triangle="lower", threads=threads)
    factors = factor(signs=np.repeat([1, -1], [n, m])), factor()
    return [partial(F.refactor, values=lower.data) for F in factors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="ours; PIQP's solver has one")
    threads = parser.parse_args().threads
    table = Table(
        "A refactor", ["states, inputs, stages", "PIQP, us", "with signs", "with inertia"]
    )
    for sizes in SIZES:
        P, A = control_problem(*sizes)
        ours = fastest(*refactors(P, A, threads), budget=0.1)
        theirs = min(piqp_seconds(P, A) for _ in range(10))
        table.row(str(sizes)[1:-1], 1e6 * theirs, *(seconds / theirs for seconds in ours))
