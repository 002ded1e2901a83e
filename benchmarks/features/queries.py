"""schur and selected inversion: beside ldl and refactor, MUMPS's Schur complement, and SciPy.

SciPy's users solve column by column. That time is scaled up from 20 columns.
"""

import argparse
from functools import partial
from importlib.util import find_spec
from typing import Any

import matrices
import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from common import large
from common.harness import Table, fastest
from common.problems import tidy

import blockldl

KEPT, SAMPLED = 200, 20
CASES = {
    "grid of 500x500": partial(matrices.grid_laplacian, 500),
    "grid of 32x32x32": partial(matrices.grid_laplacian, 32, 3),
    "Stokes 2D": partial(large.stokes, 120, 2),
    "waves 2D": partial(large.waves, 250, 2),
    "dense blocks": partial(matrices.paper_kkt, [(50, 10)] * 20),
}


def schur_by_mumps(K: Any, keep: Any) -> float:
    if not find_spec("mumps"):
        return np.nan
    import mumps

    def complement() -> None:
        context = mumps.Context()
        context.set_matrix(sp.coo_matrix(sp.triu(K)), symmetric=True)
        context.schur(keep)

    return fastest(complement, budget=0, least=1)[0]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    schur = ["schur, s", "over ldl", "over MUMPS", "over SciPy"]
    table = Table("Queries", ["case", *schur, "diagonal, s", "over refactor", "over SciPy"])
    for name, make in CASES.items():
        K = tidy(make())
        n, F = K.shape[0], blockldl.ldl(K)
        keep = np.random.default_rng(0).permutation(np.flatnonzero(K.diagonal()))[:KEPT]
        cold, complement, warm, both = fastest(
            partial(blockldl.ldl, K),
            partial(blockldl.schur, K, keep),
            partial(F.refactor, K),
            lambda F=F, K=K: (F.refactor(K), F.inverse_diagonal()),
            budget=0,
            least=3,
        )
        lu = spla.splu(K, permc_spec="COLAMD" if (K.diagonal() == 0).any() else "MMD_AT_PLUS_A")
        column = fastest(partial(lu.solve, np.eye(n, SAMPLED)), budget=0, least=1)[0] / SAMPLED
        rivals = cold, schur_by_mumps(K, keep), KEPT * column
        diagonal = both - warm
        over = diagonal / warm, diagonal / (n * column)
        table.row(name, complement, *(complement / rival for rival in rivals), diagonal, *over)
