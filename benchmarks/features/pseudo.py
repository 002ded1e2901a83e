"""slogdet and inverse_diagonal of singular matrices, over those of regularized ones.

Each follows a refactor, since what a query has factored on the side is kept until the next one.
"""

import argparse
import time
from functools import partial

import numpy as np
import scipy.sparse as sp
from common.harness import Table
from common.problems import tidy
from matrices import floating_grid
from mechanics import differences, thin_plate

import blockldl

REGULARIZATION = 1e-6  # of the largest entry


CASES = {
    "grid of 300x300": partial(floating_grid, 300),
    "grid of 30x30x30": partial(floating_grid, 30, 3),
    "5 islands of 100x100": lambda: sp.block_diag([floating_grid(100)] * 5),
    "thin plate of 100x100": partial(thin_plate, 100),
    "walk of 100,000": lambda: differences(100_000).T @ differences(100_000),
    "1,000 islands of 7x7": lambda: sp.block_diag([floating_grid(7)] * 1000),
}


def times(F: blockldl.Factor, query: str, pseudo: bool) -> tuple[float, float]:
    """Of a refactor, and of the query after it."""
    start = time.perf_counter()
    F.refactor()
    middle = time.perf_counter()
    getattr(F, query)(pseudo=pseudo)
    return middle - start, time.perf_counter() - middle


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    names = ["slogdet", "inverse_diagonal"]
    ratios = [f"{name} {extent}" for name in names for extent in ("alone", "with refactor")]
    table = Table("Pseudo over plain", ["case", "nullity", "refactor", *ratios])
    for case, make in CASES.items():
        K = tidy(make())
        unit = sp.eye_array(K.shape[0])
        singular, regular = blockldl.ldl(K), blockldl.ldl(K + REGULARIZATION * K.max() * unit)
        ratios = []
        for name in names:
            rounds = [(times(singular, name, True), times(regular, name, False)) for _ in range(9)]
            ours, plain = np.min(rounds, axis=0)
            ratios += [ours[1] / plain[1], ours.sum() / plain.sum()]
        ratios.insert(0, ours[0] / plain[0])
        table.row(case, singular.inertia.zero, *ratios)
