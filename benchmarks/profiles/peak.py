"""The flop rate of refactor, as a share of dgemm's with as many threads.

Flops are the sum of the squared column counts of L. A dense matrix is one front, and shows the
rate on fronts of that order; the time includes reading it.
"""

from functools import partial
from itertools import chain

import matrices
import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest
from common.problems import selected_cases, selection_parser, tidy
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

import blockldl

GEMM_ORDER = 1500


def main() -> None:
    parser = selection_parser(__doc__)
    parser.set_defaults(match="^(CONT-[23]00|CVXQP._L)$")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    G = np.asfortranarray(rng.random((GEMM_ORDER, GEMM_ORDER)))
    own = {f"one front of {n}": partial(matrices.dense_hessian, n, rng) for n in (1000, 2000, 4000)}
    own["grid of 45x45x45"] = partial(matrices.grid_laplacian, 45, 3)
    cases = chain(
        ((n, tidy(sp.csc_array(make()))) for n, make in own.items()), selected_cases(options)
    )
    rates = [text for t in ("1 thread", "2 threads") for text in (f"Gflop/s, {t}", "of dgemm")]
    table = Table("Flop rates", ["case", "tallest front", *rates])
    for name, K in cases:
        cells = []
        for threads in (1, 2):
            F = blockldl.ldl(K, method="sparse", threads=threads)
            with threadpool_limits(threads, "blas"):
                # Not in turns: BLAS's threads spin for a while after a call.
                product = fastest(partial(dgemm, 1.0, G, G), least=4)[0]
                seconds = fastest(partial(F.refactor, K), least=4)[0]
            # The pickled L is the one that was timed; F.L may factor again for stability.
            counts = np.diff(F.__getstate__()["L"]["indptr"]).astype(float)
            rate = counts @ counts / seconds
            cells += [rate / 1e9, f"{rate * product / (2 * GEMM_ORDER**3):.0%}"]
        table.row(name, int(counts.max()), *cells)
