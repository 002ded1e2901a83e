"""Plan.solve on a batch, over a Python loop of refactor and solve, and over NumPy's dense solve.

NumPy gets its dense matrices ready-made, and checks nothing.
"""

import argparse
from functools import partial
from typing import Any

import matrices
import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest
from common.problems import tidy
from layouts import coordinates, rescaled_values

import blockldl

DENSE_BYTES = 1e9  # of all the dense matrices; a larger batch is timed in part, and scaled up
CASES = {
    "grid of 3x3": (partial(matrices.grid_laplacian, 3), 10_000),
    "grid of 10x10": (partial(matrices.grid_laplacian, 10), 10_000),
    "chain of constraints": (partial(matrices.chain_kkt, 10, 7, 3), 10_000),
    "dense blocks": (partial(matrices.paper_kkt, [(20, 5)] * 4), 10_000),
    "indefinite grid": (lambda: matrices.grid_laplacian(10) - 2.9 * sp.eye_array(100), 10_000),
    "redundant rows": (lambda: matrices.flows(30, 70, np.random.default_rng(0))[0], 1_000),
    "grid of 40x40": (partial(matrices.grid_laplacian, 40), 1_000),
    "grid of 300x300": (partial(matrices.grid_laplacian, 300), 16),
}


def batch_of(K: Any, count: int) -> tuple[Any, Any]:
    """Values for diag(s) K diag(s) with another s in each, and right-hand sides in their ranges."""
    rng = np.random.default_rng(0)
    scales = rng.uniform(0.8, 1.25, (count, K.shape[0]))
    b = scales * (K @ rng.standard_normal(scales.shape).T).T
    return rescaled_values(K, scales), b.copy()


def loop(F: blockldl.Factor, values: Any, b: Any) -> None:
    x = np.empty_like(b)
    for item, own in enumerate(values):
        F.refactor(values=own)
        x[item] = F.solve(b[item])


def dense_time(K: Any, values: Any, b: Any) -> float:
    count = min(len(b), int(DENSE_BYTES / 8 / K.shape[0] ** 2))
    if not count or blockldl.ldl(K).inertia.zero:
        return np.nan
    dense = np.zeros((count, *K.shape))
    dense[(slice(None), *coordinates(K))] = values[:count]
    solve = partial(np.linalg.solve, dense, b[:count, :, None])
    return fastest(solve, budget=0)[0] * len(b) / count


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    ratios = ["over the loop", "on one thread", "over NumPy"]
    table = Table("Batches", ["case", "order", "items", "µs an item", *ratios])
    for name, (make, count) in CASES.items():
        K = tidy(make())
        values, b = batch_of(K, count)
        plan, alone = blockldl.analyze(K), blockldl.analyze(K, threads=1)
        assert plan.solve(values, b)[1].all()
        batch, serial, looped = fastest(
            partial(plan.solve, values, b),
            partial(alone.solve, values, b),
            partial(loop, plan.factor(K), values, b),
            budget=1.5,
            least=5,
        )
        over = batch / looped, serial / looped, batch / dense_time(K, values, b)
        table.row(name, K.shape[0], count, 1e6 * batch / count, *over)
