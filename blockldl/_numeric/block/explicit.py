"""Write out the block route's L, which its solves apply without ever forming."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._factors.explicit import Explicit
from blockldl._runtime.annotations import Floats, Integers

Coordinates = tuple[Floats, tuple[Integers, Integers]]


class BlockPieces(NamedTuple):
    """Rows go by K's numbering."""

    order: Integers  # the pivots' variable and constraint in turn, redundant rows, the tail
    unit: Integers  # a variable's block; free rows come after all blocks, constraints are -1
    rank: int
    d: Floats  # D up to the tail
    e: Floats
    own: Coordinates  # L's entries in the rows of the pivot's own block
    mixing: Coordinates  # K @ mixing has one column a pivot: its second column of L
    basis: Coordinates  # Z, with each column at its surviving variable


def block_pivots(
    pieces: BlockPieces, tail: tuple[Floats, Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """D's two diagonals and the scale, from the blocks' and the tail's."""
    scale = np.ones(len(pieces.order))
    scale[pieces.order[len(pieces.d) :]] = tail[2]
    return np.r_[pieces.d, tail[0]], np.r_[pieces.e, tail[1]], scale


def block_factors(K: sp.csr_array, pieces: BlockPieces, tail: Explicit) -> Explicit:
    n, start = len(pieces.order), len(pieces.d)
    perm = np.r_[pieces.order[:start], pieces.order[start:][tail.perm]].astype(np.intp)
    position = np.empty(n, np.intp)
    position[perm] = np.arange(n)
    d, e, scale = block_pivots(pieces, (tail.d, tail.e, tail.scale))

    # A pivot meets later blocks as they stand in K, and earlier ones as they stand in the tail.
    outside = K @ sp.csr_array(pieces.mixing, shape=(n, pieces.rank))
    block_of_pivot = pieces.unit[pieces.order[: 2 * pieces.rank : 2]]
    later = outside.tocoo()
    earlier = sp.coo_array(sp.csc_array(pieces.basis, shape=(n, n)).T @ outside)
    keep_later = pieces.unit[later.row] > block_of_pivot[later.col]
    keep_earlier = pieces.unit[earlier.row] < block_of_pivot[earlier.col]

    values, (rows, columns) = pieces.own
    rows = np.r_[rows, later.row[keep_later], earlier.row[keep_earlier]]
    columns = np.r_[columns, 2 * np.r_[later.col[keep_later], earlier.col[keep_earlier]] + 1]
    values = np.r_[values, later.data[keep_later], earlier.data[keep_earlier]] * scale[rows]
    left = sp.csc_array((values, (position[rows], columns)), shape=(n, start))
    right = sp.csc_array((tail.L.data, tail.L.indices + start, tail.L.indptr), shape=(n, n - start))
    L = sp.hstack([left + sp.eye_array(n, start, format="csc"), right], format="csc")
    return Explicit(sp.csc_array(L), d, e, perm, scale)
