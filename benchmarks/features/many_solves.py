"""Repeated solves of factorized over SciPy's, in time and in forward error."""

import warnings
from functools import partial
from typing import Any

import disguised
import mechanics
import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from common.harness import Table, fastest
from matrices import grid_laplacian

import blockldl

COLUMNS = 40


def smoother(n: int, stiffness: float) -> Any:
    return stiffness / 100 * (disguised.band(n) - sp.eye_array(n)) + sp.eye_array(n)


def shifted(side: int, dimensions: int, shift: float) -> Any:
    return grid_laplacian(side, dimensions) - shift * sp.eye_array(side**dimensions)


def cases() -> dict[str, Any]:
    lowest = 4 - 4 * np.cos(np.pi / 101)
    rng = np.random.default_rng(0)
    return {
        **{f"smoother, {s:g}": smoother(10_000, s) for s in (1e2, 1e6, 1e10, 1e13)},
        "small smoother, 1e10": smoother(1000, 1e10),
        "weighted smoother": disguised.scaled_columns(smoother(10_000, 1e8), rng),
        "chain": grid_laplacian(100_000, 1),
        "beam": mechanics.beam(2000, 1)[0],
        "2D": grid_laplacian(100, 2),
        "2D, Dirichlet rows": disguised.dirichlet_rows(grid_laplacian(100, 2), rng),
        "2D, squared": grid_laplacian(100, 2) @ grid_laplacian(100, 2),
        "2D, complex": disguised.complex_symmetric(grid_laplacian(100, 2), rng),
        "chain, shifted": shifted(10_000, 1, 0.7),
        "2D, shifted": shifted(100, 2, 1.3),
        "2D, shifted to the middle": shifted(100, 2, 3.999),
        "2D, near an eigenvalue": shifted(100, 2, lowest * (1 + 1e-8)),
        "small 2D, shifted": shifted(30, 2, 1.3),
        "3D, shifted": shifted(20, 3, 2.3),
    }


def errors(A: Any, b: Any, *solves: Any) -> list[Any]:
    """Against refinement to the end, where ldl takes A."""
    try:
        exact = blockldl.ldl(A).solve(b, precise=True)
    except ValueError:
        return [""] * len(solves)
    return [float(abs(solve(b) - exact).max() / abs(exact).max()) for solve in solves]


def main() -> None:
    warnings.simplefilter("ignore")
    headings = ["case", "order", "one column", f"{COLUMNS} columns", "our error", "SciPy's"]
    table = Table("Time over SciPy's", headings)
    for name, given in cases().items():
        A = sp.csc_array(given)
        B = np.random.default_rng(0).standard_normal((A.shape[0], COLUMNS))
        solves = blockldl.factorized(A), spla.factorized(A.copy())
        times = [
            fastest(*(partial(solve, b) for solve in solves), budget=0.1, least=4)
            for b in (B[:, 0].copy(), B)
        ]
        ratios = (ours / theirs for ours, theirs in times)
        table.row(name, A.shape[0], *ratios, *errors(A, B[:, 1], *solves))
