"""KKT matrices with redundant rows, over the same with a regularized diagonal, at two orders."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from common.harness import Table, fastest
from common.problems import tidy
from deficient import DEFICIENT
from matrices import regularized

import blockldl


def costs(K: Any, b: Any) -> list[float]:
    F = blockldl.ldl(K, threads=1)
    calls = partial(blockldl.ldl, K, threads=1), partial(F.refactor, K), partial(F.solve, b)
    return [*(fastest(call, least=2)[0] for call in calls), F.nnz]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    columns = ["family", "order", "zeros", "pivoting", "ldl", "refactor", "solve", "L"]
    table = Table("Over the regularized matrix", columns)
    for family in DEFICIENT:
        for order in (9000, 90_000):
            K, inertia = family(order, np.random.default_rng(0))
            K, nearby = tidy(K), tidy(regularized(K, 1e-9))
            F, b = blockldl.ldl(K), K @ np.random.default_rng(1).standard_normal(K.shape[0])
            if F.inertia != inertia:
                raise SystemExit(f"{family.__name__}: {F.inertia}, but {inertia} is right")
            ratios = np.divide(costs(K, b), costs(nearby, b))
            table.row(family.__name__, K.shape[0], inertia[2], F.info.pivoting, *ratios)
