"""Where a cold solve spends its time, from differences between public calls.

analysis: ldl less refactor; that is detection, ordering, layout and first use of memory.
numeric: refactor, with its check of the input and its audit of the pivots.
triangular: solve(refine=0). refinement: the rest of solve, at least one residual.
"""

from functools import partial
from typing import Any

import numpy as np
from common.harness import Table, fastest
from common.problems import right_hand_side, selected, selection_parser, tidy

import blockldl


def phase_times(K: Any) -> Any:
    F, b = blockldl.ldl(K), K @ right_hand_side(K)
    calls = partial(blockldl.ldl, K), partial(F.refactor, K), partial(F, b, 0), partial(F, b)
    cold, warm, bare, full = (fastest(call, budget=0.1, least=3)[0] for call in calls)
    return np.maximum([cold - warm, warm, bare, full - bare], 0)


def main() -> None:
    options = selection_parser(__doc__).parse_args()
    headings = ["case", "total, ms", "analysis", "numeric", "triangular", "refinement"]
    for suite, makers in selected(options):
        table, shares = Table(suite, headings), []
        for name, make in makers.items():
            times = phase_times(tidy(make()))
            shares.append(times / times.sum())
            table.row(name, 1e3 * times.sum(), *map("{:.0%}".format, shares[-1]))
        table.row(f"mean of {suite}", "", *map("{:.0%}".format, np.mean(shares, axis=0)))
