"""A change of a few rows, in the one form that update, append and delete all come down to.

Rows count as in the matrix that is factored, whose first ones may be hidden: see low_rank.py.
"""

from typing import Any, NamedTuple

import numpy as np

from blockldl._runtime.annotations import Floats, Integers

# Entries of a term's vector. One with more gets a hidden row, which then takes less room than its
# outer product even beside the row's own overhead.
_LONGEST_MERGED = 32


class Entries(NamedTuple):
    """Of a sparse matrix, sorted by column and then by row, with none repeated."""

    rows: Integers
    columns: Integers
    values: Floats

    def part(self, chosen: Any) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])


_NO_ENTRIES = Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


class Change(NamedTuple):
    """The new matrix is what stays of the old one, plus the entries. All but new_index go by its
    rows."""

    new_index: Integers  # of each old row, in their old order; -1 for one that goes
    order: int
    hidden: int
    entries: Entries  # in both triangles
    added: Integers  # the rows that are new
    # The entries outside those rows are the sum of these terms: U's entries, and their weights.
    vectors: Entries = _NO_ENTRIES
    weights: Floats = np.zeros(0)


def entries_of(matrix: Any) -> Entries:
    """Of a clean csc_array, or the nonzeros of a dense matrix."""
    if isinstance(matrix, np.ndarray):
        columns, rows = np.divmod(np.flatnonzero(matrix.T != 0), len(matrix) or 1)
        return Entries(rows, columns, matrix[rows, columns])
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    return Entries(matrix.indices.astype(np.intp), columns, matrix.data)


def _summed(order: int, *parts: tuple[Integers, Integers, Floats]) -> Entries:
    """An entry and its mirror are summed in the same order, so they stay equal."""
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    keys, which = np.unique(columns * order + rows, return_inverse=True)
    sums = np.bincount(which, values, len(keys)).astype(np.float64, copy=False)
    return Entries(keys % order, keys // order, sums)


def _of_columns(entries: Entries, is_chosen: Any) -> Entries:
    """With those columns numbered anew."""
    rows, columns, values = entries.part(is_chosen[entries.columns])
    return Entries(rows, (np.cumsum(is_chosen) - 1)[columns], values)


def _outer_products(U: Entries, weights: Floats) -> tuple[Integers, Integers, Floats]:
    """Every pair of entries in one column."""
    lengths = np.bincount(U.columns)[U.columns]
    left = np.repeat(np.arange(len(lengths)), lengths)
    first_partner = np.searchsorted(U.columns, U.columns)
    right = np.arange(len(left)) + (first_partner + lengths - np.cumsum(lengths))[left]
    high, low = U.values[np.maximum(left, right)], U.values[np.minimum(left, right)]
    return U.rows[left], U.rows[right], weights[U.columns[left]] * high * low


def updating(order: int, hidden: int, U: Entries, weights: Floats) -> Change:
    """For U with the user's rows. A hidden row is scaled by a power of two, so that its unknown is
    about as large as the user's largest, or smaller."""
    count = len(weights)
    lengths, sums = (
        np.bincount(U.columns, None, count),
        np.bincount(U.columns, abs(U.values), count),
    )
    scale = np.ldexp(1.0, np.frexp(weights)[1] + np.frexp(sums)[1])
    pivots = -scale * (scale / weights)
    matters = (weights != 0) & (sums != 0) & (abs(pivots) >= np.finfo(float).tiny)
    is_merged, is_hidden = (
        matters & (lengths <= _LONGEST_MERGED),
        matters & (lengths > _LONGEST_MERGED),
    )
    added = np.arange(np.count_nonzero(is_hidden))
    U = U._replace(rows=U.rows + hidden + len(added))
    merged, (rows, columns, values) = _of_columns(U, is_merged), _of_columns(U, is_hidden)
    values, new_order = values * scale[is_hidden][columns], order + len(added)
    entries = _summed(
        new_order,
        _outer_products(merged, weights[is_merged]),
        (rows, columns, values),
        (columns, rows, values),
        (added, added, pivots[is_hidden]),
    )
    new_index = np.arange(len(added), new_order, dtype=np.int32)
    return Change(
        new_index, new_order, hidden + len(added), entries, added, merged, weights[is_merged]
    )


def appending(order: int, hidden: int, B: Entries, C: Entries, count: int) -> Change:
    """For B with the user's rows, and a symmetric C."""
    rows, columns = B.rows + hidden, B.columns + order
    entries = _summed(
        order + count,
        (rows, columns, B.values),
        (columns, rows, B.values),
        (C.rows + order, C.columns + order, C.values),
    )
    new_index, added = np.arange(order, dtype=np.int32), np.arange(order, order + count)
    return Change(new_index, order + count, hidden, entries, added)


def deleting(order: int, hidden: int, rows: Integers) -> Change:
    """For distinct rows of the user's."""
    stays = np.ones(order, bool)
    stays[rows + hidden] = False
    new_index = np.full(order, -1, np.int32)
    new_index[stays] = np.arange(order - len(rows), dtype=np.int32)
    return Change(new_index, order - len(rows), hidden, _NO_ENTRIES, _NO_ENTRIES.rows)


def filling(order: int, hidden: int, terms: Any) -> Change:
    """Write out the terms of the hidden rows, whose sum is given. No border can stand for it."""
    terms.sort_indices()
    new_index = np.maximum(np.arange(order) - hidden, -1)
    return Change(new_index, order - hidden, 0, entries_of(terms), _NO_ENTRIES.rows)
