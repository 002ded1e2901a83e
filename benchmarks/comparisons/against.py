"""This build's time over another's, in one run. The two take turns on each case.

pip install --no-deps --target OTHER path/to/older/checkout
python benchmarks/run.py against OTHER
"""

import os
import pickle
import subprocess
import sys
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from common.harness import RUN, Table, fastest
from common.problems import right_hand_side, selected, selection_parser, tidy

import blockldl

ROUNDS = 6


def serve() -> None:
    """Answer a matrix with its entries of L, and None with the cold and the warm time."""
    while (K := pickle.load(sys.stdin.buffer)) is not False:
        if hasattr(os, "sched_getaffinity"):  # start on the same core as the other build
            cores = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {min(cores)})
            os.sched_setaffinity(0, cores)
        if K is not None:
            F, b = blockldl.ldl(K), K @ right_hand_side(K)
            b = b if F.inertia.zero else right_hand_side(K)
            calls = (
                partial(lambda K, b: blockldl.ldl(K).solve(b), K, b),
                partial(lambda F, K, b: (F.refactor(K), F.solve(b)), F, K, b),
            )
        reply = F.nnz if K is not None else [fastest(c, budget=0.008, least=1)[0] for c in calls]
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def ask(server: Any, message: Any) -> Any:
    pickle.dump(message, server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)


def main() -> None:
    if sys.argv[1:] == ["--serve"]:
        serve()
        return
    parser = selection_parser(__doc__)
    parser.add_argument("other", help="a folder that holds the other build's package")
    options = parser.parse_args()
    start = partial(
        subprocess.Popen,
        [*RUN, "against", "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    servers = start(), start(env=os.environ | {"PYTHONPATH": options.other})
    for suite, makers in selected(options):
        table, rows = Table(suite, ["case", "cold, ms", "L", "cold", "warm"]), []
        for name, make in makers.items():
            K = tidy(make())
            ours, theirs = (ask(server, K) for server in servers)
            times = np.min([[ask(s, None) for s in servers] for _ in range(ROUNDS)], axis=0)
            rows.append([ours / theirs, *(times[0] / times[1])])
            table.row(name, 1e3 * times[0, 0], *rows[-1])
        table.row(f"mean of {suite}", "", *map(geometric_mean, zip(*rows, strict=True)))
    for server in servers:
        server.communicate(pickle.dumps(False))
