"""Reproduce the three tables of Jetpipattanapong and Srijuntongsiri, beside their printed counts.

As there, the time is that of the triangular solves alone, and the residual is ||Kx - v||, for
random v in (0, 1). The full solve, which also checks and refines, stands next to them.
"""

import argparse
from functools import partial
from typing import Any

import matrices
import numpy as np
from checks import backward_error
from common.harness import Table, fastest
from common.problems import EQUAL_BLOCKS, UNEQUAL_BLOCKS, Shapes

import blockldl

# Average nonzeros in L, as printed and rounded to integers: (MA57, the paper's method).
TABLE_1 = [
    (162210, 130250), (333090, 145250), (158829, 127750), (319565, 135250), (156691, 126250),
    (311023, 129250), (648420, 520500), (1332180, 580500), (634909, 510500), (1278128, 540500),
    (626351, 504500), (1243966, 516500), (1458630, 1170750), (2997262, 1305750),
    (1428239, 1148250), (2875680, 1215750), (1408998, 1134750), (2798788, 1161750),
]  # fmt: skip
TABLE_3 = [
    (160937, 136500), (328058, 170250), (643154, 545500), (1311324, 680500), (1446636, 1227000),
    (2949798, 1530750),
]  # fmt: skip
DENSITIES = (0.3, 0.5, 0.7)
TABLE_2 = {
    "10x(100x20)": [(631400, 507800), (643900, 514800), (640900, 518000)],
    "10x(100x80)": [(1509800, 567900), (1524700, 575000), (1441600, 578100)],
    "20x(50x10)": [(612900, 486700), (622400, 499900), (632300, 505800)],
    "20x(50x40)": [(1295700, 516300), (1296600, 530100), (1273900, 536000)],
    "50x(20x4)": [(593800, 455200), (614300, 479900), (620900, 493500)],
    "50x(20x16)": [(1320100, 458100), (1301300, 491300), (1279600, 505600)],
}
COUNTS = ["MA57", "paper", "blockldl", "over paper"]


def masked_kkt(shapes: Shapes, density: float, seed: int) -> Any:
    rng, n = np.random.default_rng(seed), sum(size for size, _ in shapes)
    kept = np.triu(rng.random((n, n)) < density, 1)
    H = matrices.dense_hessian(n, rng) * (kept | kept.T | np.eye(n, dtype=bool))
    return matrices.saddle(H, matrices.block_constraints(shapes, rng))


def measure(K: Any) -> list[float]:
    F, v = blockldl.ldl(K), np.random.default_rng(0).random(K.shape[0])
    bare, full = partial(F.solve, v, refine=0), partial(F.solve, v)
    times = [1e3 * seconds for seconds in fastest(bare, full, budget=0.05)]
    errors = np.linalg.norm(K @ bare() - v), backward_error(K, full(), v)
    return [F.L.count_nonzero(), times[0], errors[0], times[1], errors[1]]


def print_table(title: str, rows: list[tuple[str, Any, tuple[int, int]]], instances: int) -> None:
    table = Table(title, ["blocks", *COUNTS, "bare ms", "residual", "full ms", "backward error"])
    for name, make, (ma57, paper) in rows:
        count, *rest = np.mean([measure(make(seed)) for seed in range(instances)], axis=0)
        table.row(name, ma57, paper, round(count), f"{count / paper:.3f}", *rest)


def dense_rows(blocks: dict[str, Shapes], printed: list[tuple[int, int]]) -> list[Any]:
    return [
        (name, partial(matrices.paper_kkt, shapes), counts)
        for (name, shapes), counts in zip(blocks.items(), printed, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=1, help="to average; the paper took 10")
    instances = parser.parse_args().instances
    masked = [
        (f"{name}, {density:.0%}", partial(masked_kkt, EQUAL_BLOCKS[name], density), counts)
        for name, printed in TABLE_2.items()
        for density, counts in zip(DENSITIES, printed, strict=True)
    ]
    print_table("Table 1: equal blocks", dense_rows(EQUAL_BLOCKS, TABLE_1), instances)
    print_table("Table 2: H with zeros", masked, instances)
    print_table("Table 3: unequal blocks", dense_rows(UNEQUAL_BLOCKS, TABLE_3), instances)
