"""64 right-hand sides in one solve, against 64 solves."""

from functools import partial

import numpy as np
from common.harness import Table, fastest
from common.problems import selected_cases, selection_parser

import blockldl


def main() -> None:
    parser = selection_parser(__doc__)
    parser.set_defaults(suites=["paper"])
    options = parser.parse_args()
    table = Table("64 right-hand sides", ["case", "together, ms", "singly, ms", "ratio"])
    for name, K in selected_cases(options):
        F, B = blockldl.ldl(K), K @ np.random.default_rng(0).standard_normal((K.shape[0], 64))
        columns = list(B.T.copy())
        together, singly = fastest(partial(F.solve, B), lambda F=F, c=columns: list(map(F, c)))
        table.row(name, 1e3 * together, 1e3 * singly, together / singly)
