"""A refactor from values, or with a shift, over one from the same matrix in clean CSC form."""

import warnings
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp
from common.harness import Table, fastest
from common.problems import selected, selection_parser, tidy

import blockldl

WAYS = ["CSC", "triangle", "shuffled COO", "triangle, shift"]


def shuffled_with_duplicates(K: Any) -> Any:
    """Its diagonal is the sum of two halves, as that of a Hessian and a barrier is."""
    coo = K.tocoo()
    on_diagonal = coo.row == coo.col
    entries = np.random.default_rng(0).permutation(np.r_[: coo.nnz, np.flatnonzero(on_diagonal)])
    data = np.where(on_diagonal, coo.data / 2, coo.data)
    return sp.coo_array((data[entries], (coo.row[entries], coo.col[entries])), shape=K.shape)


def ratios(K: Any) -> list[float]:
    lower, coo, shift = sp.tril(K, format="csc"), shuffled_with_duplicates(K), K.diagonal() / 2
    unshifted = lower.copy()
    unshifted.data[lower.indices == lower.tocoo().col] /= 2
    from_half = partial(blockldl.ldl, triangle="lower")
    clean, *others = fastest(
        partial(blockldl.ldl(K).refactor, K),
        partial(blockldl.ldl(K).refactor, values=K.data),
        partial(from_half(lower).refactor, values=lower.data),
        partial(blockldl.ldl(coo).refactor, values=coo.data),
        partial(from_half(unshifted, shift=shift).refactor, values=unshifted.data, shift=shift),
        budget=0.03,
        least=8,
    )
    return [seconds / clean for seconds in others]


def main() -> None:
    warnings.simplefilter("ignore")
    for suite, makers in selected(selection_parser(__doc__).parse_args()):
        table, rows = Table(suite, ["case", "order", *WAYS]), []
        for name, make in makers.items():
            K = tidy(make())
            rows.append(ratios(K))
            table.row(name, K.shape[0], *rows[-1])
        table.row(f"mean of {suite}", "", *map(geometric_mean, zip(*rows, strict=True)))
        table.row(f"worst of {suite}", "", *map(max, zip(*rows, strict=True)))
