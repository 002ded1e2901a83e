"""Random draws through Factor.root, over CHOLMOD's in scikit-sparse.

CHOLMOD gets the faster of its simplicial and supernodal factors, each with AMD and with METIS. It
has no product with L, so that is SciPy's, with the L that CHOLMOD exports.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import matrices
import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest
from sksparse.cholmod import analyze

import blockldl

GRIDS = [(30, 2), (100, 2), (300, 2), (1000, 2), (10, 3), (20, 3), (40, 3)]
MANY = 32  # draws at once
SIMPLICIAL_ORDER = 100_000  # a tenth in 3D; larger simplicial factors are too slow to make

Draw = Callable[[Any], Any]


def cholmod_draws(K: Any, mode: str, ordering: str) -> tuple[Draw, Draw, Callable[[], Any]]:
    """With K as a precision and as a covariance; and all that comes before the first."""
    start = partial(analyze, K, mode=mode, ordering_method=ordering)
    factor = start().cholesky(K)
    L, back = sp.csr_array(factor.copy().L()), np.argsort(factor.P())
    L = L[back]

    def from_precision(z: Any) -> Any:
        return factor.apply_Pt(factor.solve_Lt(z, use_LDLt_decomposition=False))

    return from_precision, L.__matmul__, lambda: start().cholesky(K)


def over_the_best(ours: Callable[[], Any], peers: list[Callable[[], Any]]) -> float:
    times = fastest(ours, *peers, budget=0.2)
    return times[0] / min(times[1:])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    draws = [f"{kind}, {count}" for kind in ("precision", "covariance") for count in (1, MANY)]
    table = Table("Over CHOLMOD", ["grid", "ldl and root", *draws])
    for side, dimensions in GRIDS:
        K, rng = sp.csc_matrix(matrices.grid_laplacian(side, dimensions)), np.random.default_rng(0)
        n, R = K.shape[0], blockldl.ldl(K).root()
        modes = ["supernodal"] + ["simplicial"] * (n * 10 ** (dimensions - 2) <= SIMPLICIAL_ORDER)
        peers = [cholmod_draws(K, *setting) for setting in product(modes, ["amd", "metis"])]
        ratios = [over_the_best(lambda K=K: blockldl.ldl(K).root(), [peer[2] for peer in peers])]
        for kind, ours in enumerate([partial(R.solve, trans="T"), R.__matmul__]):
            for z in (rng.standard_normal(n), rng.standard_normal((n, MANY))):
                theirs = z if kind else np.asfortranarray(z)  # each as it likes them
                rivals = [partial(peer[kind], theirs) for peer in peers]
                ratios.append(over_the_best(partial(ours, z), rivals))
        table.row("x".join([str(side)] * dimensions), *ratios)
