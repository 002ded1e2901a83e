"""The suites: five generated here, and four of public systems from a data folder."""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import matrices
import numpy as np
import scipy.io
import scipy.sparse as sp

from common import large

Shapes = list[tuple[int, int]]  # variables and constraints of each block
Makers = dict[str, Callable[[], Any]]

GENERATED = ("paper", "blocks", "regularized", "large")
FOLDERS = {"real": "real", "maros": "maros-meszaros", "sqd": "sqd", "nlp": "nlp"}

EQUAL_BLOCKS: dict[str, Shapes] = {
    f"{count}x({n // count}x{m // count})": [(n // count, m // count)] * count
    for n in (500, 1000, 1500)
    for count in (10, 20, 50)
    for m in (n // 5, 4 * n // 5)
}
UNEQUAL_BLOCKS: dict[str, Shapes] = {
    f"unequal {n}x{m}": [(n * k // 20, m * k // 20) for k in range(2, 7)]
    for n in (500, 1000, 1500)
    for m in (n // 5, 4 * n // 5)
}


def _linked(shapes: Shapes, links: int) -> Any:
    rng = np.random.default_rng(0)
    A = matrices.block_constraints(shapes, rng)
    A = sp.vstack([A, sp.csc_array(rng.random((links, A.shape[1])))])
    return matrices.saddle(matrices.dense_hessian(A.shape[1], rng), A)


def _heavy_rows(n: int, rows: int, entries: int) -> Any:
    """Long rows, yet too short to be set aside as dense."""
    rng = np.random.default_rng(0)
    H = matrices.banded_hessian(n, 1, rng)
    return matrices.saddle(H, matrices.random_sparse(rows, n, entries, rng))


def _block_makers() -> Makers:
    shapes, rng = [(20, 12)] * 50, np.random.default_rng(0)
    return {
        "dense, shuffled": lambda: matrices.shuffled(matrices.paper_kkt(shapes), rng),
        "dense, linked": partial(_linked, shapes, 5),
        "dense, 4000": partial(matrices.paper_kkt, [(40, 24)] * 100),
        "chain of 2,000": partial(matrices.chain_kkt, 2_000, 10, 6),
        "chain of 20,000": partial(matrices.chain_kkt, 20_000, 10, 6),
        "chain, wide": partial(matrices.chain_kkt, 500, 100, 80),
        "chain, linked": partial(matrices.chain_kkt, 10_000, 10, 6, linking=3),
    }


def _interior_point_kkt(path: Path) -> Any:
    """The file holds min x'Px/2 + q'x with l <= Ax <= u, and A ends in an identity for the bounds.

    Each inequality and each bounded variable gets a barrier term between 1e-4 and 1e4.
    """
    data = scipy.io.loadmat(path)
    P, rows = (sp.csr_array(data[key]).astype(float) for key in "PA")
    lower, upper = (data[key].astype(float).ravel() for key in "lu")
    m = rows.shape[0] - P.shape[0]
    has_barrier = np.r_[lower[:m] != upper[:m], np.minimum(-lower, upper)[m:] < 1e19]
    terms = has_barrier * 10 ** np.random.default_rng(0).uniform(-4, 4, len(lower))
    H = (P + P.T) / 2 + sp.diags_array(terms[m:])
    return matrices.saddle(H, rows[:m], sp.diags_array(terms[:m]))


def _from_lower_triangle(path: Path) -> Any:
    stored = sp.load_npz(path)
    return sp.tril(stored) + sp.tril(stored, -1).T


def _makers(suite: str, data: Path | None) -> Makers:
    if suite == "paper":
        shapes = EQUAL_BLOCKS | UNEQUAL_BLOCKS
        return {name: partial(matrices.paper_kkt, blocks) for name, blocks in shapes.items()}
    if suite == "blocks":
        return _block_makers()
    if suite == "regularized":
        chosen = [*_makers("paper", None).items()][2::3] + [*_block_makers().items()][4:6]
        return {n: partial(lambda make: matrices.regularized(make(), 1e-8), m) for n, m in chosen}
    if suite == "large":
        return large.MAKERS
    if suite == "huge":
        return {
            "grid of 50x50x50": partial(matrices.grid_laplacian, 50, 3),
            "grid of 1000x1000": partial(matrices.grid_laplacian, 1000),
            "chain of 200,000": partial(matrices.chain_kkt, 200_000, 10, 6),
            "heavy rows, 50,000": partial(_heavy_rows, 50_000, 100, 1000),
            "heavy rows, 500,000": partial(_heavy_rows, 500_000, 100, 6500),
        }
    if data is None:
        raise SystemExit(f"the suite {suite} needs --data")
    readers = {"real": ("*.npz", _from_lower_triangle), "maros": ("*.mat", _interior_point_kkt)}
    pattern, read = readers.get(suite, ("*.mtx*", scipy.io.mmread))
    paths = sorted((data / FOLDERS[suite]).glob(pattern))
    if not paths:
        raise SystemExit(f"there is no {data / FOLDERS[suite] / pattern}")
    return {path.name.partition(".")[0]: partial(read, path) for path in paths}


def tidy(matrix: Any) -> Any:
    """Sorted CSC with 32-bit indices, which every solver takes as it is."""
    K = sp.csc_array(matrix).sorted_indices()
    return sp.csc_array((K.data, K.indices.astype(np.int32), K.indptr.astype(np.int32)), K.shape)


def right_hand_side(K: Any) -> Any:
    return np.random.default_rng(1).standard_normal(K.shape[0])


def selection_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--data", type=Path, help=f"a folder with the subfolders {', '.join(FOLDERS.values())}"
    )
    parser.add_argument(
        "--suites",
        nargs="+",
        choices=[*GENERATED, *FOLDERS, "huge"],
        help="default: all that are at hand but huge",
    )
    parser.add_argument("--match", default="", metavar="REGEX", help="only cases of such a name")
    return parser


def selected(options: argparse.Namespace) -> Iterator[tuple[str, Makers]]:
    """Each chosen suite with a maker for each of its chosen cases."""
    for suite in options.suites or [*(FOLDERS if options.data else ()), *GENERATED]:
        makers = _makers(suite, options.data)
        if chosen := {name: makers[name] for name in makers if re.search(options.match, name)}:
            yield suite, chosen


def selected_cases(options: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    for _, makers in selected(options):
        for name, make in makers.items():
            yield name, tidy(make())
