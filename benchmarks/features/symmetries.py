"""spsolve over SciPy's, on matrices whose symmetry is hidden and on those with none."""

import argparse
import copy
from functools import partial
from typing import Any

import disguised
import numpy as np
import scipy.sparse.linalg as spla
from common.harness import Table, fastest
from matrices import grid_laplacian

import blockldl
from blockldl._driver import reuse
from blockldl._scipy import recognize


def symmetric_matrices(orders: list[int]) -> dict[str, Any]:
    shapes = {
        "chain": lambda n: grid_laplacian(n, 1),
        "band": disguised.band,
        "2D": lambda n: grid_laplacian(round(n**0.5), 2),
        "3D": lambda n: grid_laplacian(round(n ** (1 / 3)), 3),
    }
    return {f"{name} {n}": make(n) for name, make in shapes.items() for n in orders}


def solve_afresh(solve: Any, A: Any, b: Any) -> None:
    """SciPy sorts A in place, and remembers that it has."""
    fresh = copy.copy(A)
    if not A.has_sorted_indices:
        fresh.data, fresh.indices = A.data.copy(), A.indices.copy()
    vars(fresh).pop("_has_canonical_format", None)
    solve(fresh, b)


def over_scipy(A: Any) -> float:
    b = np.cos(np.arange(A.shape[0]))
    solves = (partial(solve_afresh, solve, A, b) for solve in (blockldl.spsolve, spla.spsolve))
    ours, theirs = fastest(*solves, budget=0.04, least=3)
    return ours / theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[1000, 8000])
    parser.add_argument("--take-all", action="store_true", help="to see where small sizes lose")
    options = parser.parse_args()
    reuse.limit = 0  # so that every call is a first one
    if options.take_all:
        vars(recognize).update({name: 0 for name in vars(recognize) if name.startswith("_LEAST")})
    matrices = symmetric_matrices(options.orders)
    for title, kinds in ("Hidden", disguised.HIDDEN), ("Unsymmetric", disguised.UNSYMMETRIC):
        table = Table(title, ["kind", *matrices])
        for kind in kinds:
            made = (kind(K, np.random.default_rng(0)) for K in matrices.values())
            table.row(kind.__name__, *map(over_scipy, made))
