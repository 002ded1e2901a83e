"""Several right-hand sides in one solve, over as many solves of one each."""

from functools import partial
from typing import Any

import numpy as np
from common.harness import Table, fastest
from common.problems import selected_cases, selection_parser

import blockldl

COUNTS = (2, 3, 4, 5, 8, 9, 16, 64)


def together_over_singly(F: blockldl.Factor, B: Any) -> float:
    columns = list(B.T.copy())
    together, singly = fastest(partial(F.solve, B), lambda: list(map(F.solve, columns)), budget=0.1)
    return together / singly


def main() -> None:
    options = selection_parser(__doc__).parse_args()
    table, rows = Table("Together over singly", ["case", *(f"{k} columns" for k in COUNTS)]), []
    for name, K in selected_cases(options):
        F, rng = blockldl.ldl(K), np.random.default_rng(0)
        blocks = (K @ rng.standard_normal((K.shape[0], count)) for count in COUNTS)
        rows.append([together_over_singly(F, B) for B in blocks])
        table.row(name, *rows[-1])
    table.row("mean", *np.exp(np.mean(np.log(rows), axis=0)))
    table.row("worst", *np.max(rows, axis=0))
