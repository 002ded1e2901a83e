"""The speed-up of two threads over one, for ldl, refactor and solve."""

from functools import partial

from common.harness import Table, fastest
from common.problems import right_hand_side, selected_cases, selection_parser

import blockldl


def main() -> None:
    options = selection_parser(__doc__).parse_args()
    calls = ("ldl", "refactor", "solve")
    headings = [heading for call in calls for heading in (f"{call}, ms", "speed-up")]
    table = Table("One thread's time, and the speed-up with two", ["case", *headings])
    for name, K in selected_cases(options):
        factor = [partial(blockldl.ldl, K, threads=threads) for threads in (1, 2)]
        factors, b, cells = [make() for make in factor], K @ right_hand_side(K), []
        refactor = [partial(F.refactor, K) for F in factors]
        for pair in (factor, refactor, [partial(F.solve, b) for F in factors]):
            one, two = fastest(*pair, budget=0.3, least=4)
            cells += [1e3 * one, one / two]
        table.row(name, *cells)
