"""A repeated spsolve on one pattern, over refactor plus solve, and over a first call."""

import warnings
from functools import partial
from statistics import geometric_mean
from typing import Any

from common.harness import Table, fastest
from common.problems import right_hand_side, selected, selection_parser, tidy

import blockldl


def ratios(K: Any) -> list[float]:
    F, b = blockldl.ldl(K), K @ right_hand_side(K)
    again, warm, cold = fastest(
        partial(blockldl.spsolve, K, b),
        lambda: (F.refactor(K), F.solve(b)),
        lambda: blockldl.ldl(K).solve(b),
        budget=0.03,
        least=3,
    )
    return [again / warm, again / cold]


def main() -> None:
    warnings.simplefilter("ignore")
    for suite, makers in selected(selection_parser(__doc__).parse_args()):
        table, rows = Table(suite, ["case", "order", "over refactor", "over ldl"]), []
        for name, make in makers.items():
            K = tidy(make())
            rows.append(ratios(K))
            table.row(name, K.shape[0], *rows[-1])
        table.row(f"mean of {suite}", "", *map(geometric_mean, zip(*rows, strict=True)))
