"""Time and peak memory of a cold solve, as the number of blocks grows tenfold."""

import argparse
from functools import partial
from typing import Any

import matrices
from common.harness import Table, fastest, isolated
from common.problems import right_hand_side, tidy
from common.resident import peak_bytes

import blockldl


def cold_solve(K: Any, b: Any) -> Any:
    """spsolve would reuse its analysis from one repeat to the next."""
    return blockldl.ldl(K).solve(b)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=20_000, help="in the smaller chain")
    count = parser.parse_args().blocks
    chains = [tidy(matrices.chain_kkt(blocks, 10, 6)) for blocks in (count, 10 * count)]
    peaks = [isolated(partial(peak_bytes, "blockldl", K), 600) / 1e6 for K in chains]
    times = fastest(*(partial(cold_solve, K, right_hand_side(K)) for K in chains), least=5)
    table = Table("A chain of 10x6 blocks", ["order", "seconds", "MB"])
    for K, seconds, peak in zip(chains, times, peaks, strict=True):
        table.row(K.shape[0], seconds, peak)
    table.row("ratio", times[1] / times[0], peaks[1] / peaks[0])
