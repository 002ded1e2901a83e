"""A change of one row and a solve, over ldl and a solve, as the mean of 300 changes."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest
from matrices import grid_laplacian, paper_kkt

import blockldl

CHANGES = 300
Change = Callable[[blockldl.Factor, np.random.Generator], None]


def link(n: int, rng: np.random.Generator) -> Any:
    """A difference of two neighbouring unknowns."""
    row = rng.integers(n - 1)
    return sp.csc_array(([1.0, -1], [row, row + 1], [0, 2]), shape=(n, 1))


def switching(K: Any) -> Change:
    """Bounds on distinct unknowns turn active, and a third as many idle again."""
    order, unused = (
        K.shape[0],
        list(np.random.default_rng(0).permutation(K.diagonal().nonzero()[0])),
    )

    def change(F: blockldl.Factor, rng: np.random.Generator) -> None:
        n = F.shape[0]
        if n > order and rng.random() < 0.25:
            F.delete(rng.integers(order, n))
        else:
            F.append(sp.csc_array(([1.0], [unused.pop()], [0, 1]), shape=(n, 1)))

    return change


def ratio(K: Any, change: Change) -> float:
    F, rng = blockldl.ldl(K), np.random.default_rng(0)
    b = rng.standard_normal(K.shape[0] + CHANGES)
    (cold,) = fastest(lambda: blockldl.ldl(K).solve(b[: K.shape[0]]))
    start = time.perf_counter()
    for _ in range(CHANGES):
        change(F, rng)
        F.solve(b[: F.shape[0]])
    return (time.perf_counter() - start) / CHANGES / cold


def main() -> None:
    cases = {
        "grid of 200x200": partial(grid_laplacian, 200),
        "grid of 30x30x30": partial(grid_laplacian, 30, 3),
        "grid of 50x50": partial(grid_laplacian, 50),
        "chain": lambda: grid_laplacian(40_000, 1) + sp.eye_array(40_000),
        "dense blocks": partial(paper_kkt, [(100, 20)] * 12),
    }
    table = Table("changes", ["case", "order", "update", "delete", "append or delete"])
    for name, make in cases.items():
        K = sp.csc_array(make())
        changes: list[Change] = [
            lambda F, rng: F.update(link(F.shape[0], rng), 1.0),
            lambda F, rng: F.delete(rng.integers(F.shape[0])),
            switching(K),
        ]
        table.row(name, K.shape[0], *(ratio(K, change) for change in changes))
