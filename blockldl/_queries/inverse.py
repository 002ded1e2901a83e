"""Selected entries of the inverse. Those that rounding may have spoilt are solved for instead."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need
from blockldl._matrix.convert import unit_columns
from blockldl._matrix.low_rank import as_user_sees
from blockldl._queries.extra_precise import refine_precisely
from blockldl._queries.inverse_errors import (
    estimated_errors,
    unavoidable_errors,
    unavoidable_errors_of,
)
from blockldl._queries.sweeps import inverse_on
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ALARMING, AT_ROUNDING, INVERSE_GOAL

_SAMPLE = 16  # columns that are solved to see whether the estimates come true
# The entries of L that solves may read, summed over their columns.
_UNNOTICED_WORK = 1e6  # some milliseconds
_BEARABLE_WORK = 1e9  # some seconds


def _fit_for_inversion(numeric: Numeric) -> Numeric:
    if not numeric.zero:
        numeric = checked.require(Need.INVERSION, numeric)
    if numeric.zero:
        n = numeric.n - numeric.hidden
        raise SingularMatrixError(
            f"K is singular (rank {n - numeric.zero} of {n}): it has no inverse"
        )
    return numeric


class _Selection:
    """Z's diagonal, and its values on a sorted, symmetric pattern that holds K's."""

    def __init__(self, numeric: Numeric, K: Any) -> None:
        self._numeric, self._K = numeric, K
        self.diagonal, self.values = inverse_on(numeric, K)

    @cached_property
    def _mirror(self) -> Integers:
        """The place of entry (j, i), by that of (i, j)."""
        return np.argsort(self._K.indices, kind="stable")

    def _solve_for(self, columns: Integers) -> Floats:
        """Replace these rows and columns. Return the avoidable errors that their diagonal had."""
        numeric, K, own = self._numeric, self._K, (columns, np.arange(len(columns)))
        units = unit_columns(numeric.n, columns)
        solved = checked.solve(numeric, units)
        refine_precisely(numeric, units, solved)
        errors = abs(self.diagonal[columns] - solved[own])
        self.diagonal[columns] = solved[own]
        lengths = np.diff(K.indptr)[columns]
        which = np.repeat(own[1], lengths)
        places = np.arange(len(which)) + (K.indptr[columns + 1] - np.cumsum(lengths))[which]
        self.values[places] = solved[K.indices[places], which]
        # Where two solved columns cross, the lower triangle's value stands for both.
        places = places[(K.indices[places] > columns[which]) | ~np.isin(K.indices[places], columns)]
        self.values[self._mirror[places]] = self.values[places]
        return np.where(errors <= unavoidable_errors_of(K, solved), 0, errors)

    def _solve_in_chunks(self, columns: Integers) -> Floats:
        width = checked.chunk_width(self._numeric.n)
        errors = np.empty(len(columns))
        for first in range(0, len(columns), width):
            errors[first : first + width] = self._solve_for(columns[first : first + width])
        return errors

    def mend(self) -> float:
        """Solve for the columns that are in doubt. If they are too many, return their worst
        relative error, as far as a sample shows it."""
        numeric, mass = self._numeric, self._numeric.masses()
        errors, work = estimated_errors(numeric, mass), numeric.entries()
        tolerance = AT_ROUNDING if numeric.n * work <= _UNNOTICED_WORK else INVERSE_GOAL
        in_doubt = ~(errors <= tolerance * abs(self.diagonal))
        if in_doubt.any():
            in_doubt &= ~(errors <= unavoidable_errors(numeric, self._K))
        if in_doubt.sum() * work <= _UNNOTICED_WORK:
            self._solve_in_chunks(np.flatnonzero(in_doubt))
            return 0

        # An entry that cancels to zero is then measured by the size that K's row suggests for it.
        relative = errors / np.fmax(abs(self.diagonal), 1 / mass)
        suspects = np.flatnonzero(in_doubt & ~(relative <= INVERSE_GOAL))
        suspects = suspects[np.argsort(relative[suspects])[::-1]]
        # The worst few, and others from ever further down the list.
        ranks = np.unique(np.geomspace(1, max(len(suspects), 1), _SAMPLE).astype(int) - 1)
        ranks = ranks[: len(suspects)]
        sample, others = suspects[ranks], np.delete(suspects, ranks)
        seen = self._solve_in_chunks(sample) / np.fmax(abs(self.diagonal), 1 / mass)[sample]
        worst = float(np.nan_to_num(seen, nan=np.inf).max(initial=0))
        if worst <= INVERSE_GOAL or len(others) * work > _BEARABLE_WORK:
            return worst
        self._solve_in_chunks(others)
        return 0


def _select(numeric: Numeric, K: Any) -> _Selection:
    selection = _Selection(numeric, K)
    with np.errstate(all="ignore"):
        error = selection.mend()
    if not error <= ALARMING:
        warn(f"the entries of the inverse may be inaccurate: some are off by {error:.1e}")
    return selection


def diagonal(numeric: Numeric) -> Floats:
    return _select(_fit_for_inversion(numeric), numeric.copy_of_matrix()).diagonal[numeric.hidden :]


def _keys(matrix: Any) -> Any:
    """One increasing number for each entry of a sorted CSC or CSR matrix."""
    n = matrix.shape[0]
    return np.repeat(np.arange(n, dtype=np.int64) * n, np.diff(matrix.indptr)) + matrix.indices


def _covering_columns(rows: Integers, columns: Integers, n: int) -> tuple[Integers, Integers]:
    """Each entry or its mirror, so that they lie in few columns: of its two ends, the one that has
    more entries."""
    degree = np.bincount(np.r_[rows, columns], minlength=n)
    chosen = np.where(degree[rows] > degree[columns], rows, columns)
    return np.where(chosen == columns, rows, columns), chosen


def _fill_by_solves(numeric: Numeric, rows: Any, columns: Any) -> Floats:
    rows, columns = _covering_columns(rows, columns, numeric.n)
    distinct, which = np.unique(columns, return_inverse=True)
    values, width = np.empty(len(rows)), checked.chunk_width(numeric.n)
    by_column = np.argsort(which, kind="stable")
    start = np.searchsorted(which[by_column], np.arange(0, len(distinct) + width, width))
    for chunk, first in enumerate(range(0, len(distinct), width)):
        units = unit_columns(numeric.n, distinct[first : first + width])
        inside = by_column[start[chunk] : start[chunk + 1]]
        values[inside] = checked.solve(numeric, units)[rows[inside], which[inside] - first]
    return values


def _held_entries(numeric: Numeric, wanted: Any) -> sp.csc_array:
    """Of the matrix that is factored, with any hidden rows."""
    numeric, K = _fit_for_inversion(numeric), numeric.copy_of_matrix()
    if wanted is None:
        return sp.csc_array((_select(numeric, K).values, K.indices, K.indptr), shape=K.shape)
    coo, own = wanted.tocoo(), K.tocoo()
    index = np.r_[own.row, coo.row, coo.col], np.r_[own.col, coo.col, coo.row]
    union = sp.csr_array((np.r_[own.data, np.zeros(2 * coo.nnz)], index), shape=K.shape)
    union.sum_duplicates()
    values = _select(numeric, union).values[np.searchsorted(_keys(union), _keys(wanted))]
    outside = np.isnan(values)
    values[outside] = _fill_by_solves(numeric, coo.row[outside], coo.col[outside])
    return sp.csc_array((values, wanted.indices, wanted.indptr), shape=K.shape)


def entries(numeric: Numeric, wanted: Any) -> sp.csc_array:
    """wanted is a clean csc_array of K's shape, or None for K's own pattern."""
    if not (hidden := numeric.hidden):
        return _held_entries(numeric, wanted)
    if wanted is None:
        K = abs(as_user_sees(numeric.copy_of_matrix(), hidden))
        wanted = sp.csc_array(K.M + K.terms()).sorted_indices()
    indptr = np.concatenate([np.zeros(hidden, wanted.indptr.dtype), wanted.indptr])
    moved = sp.csc_array((wanted.data, wanted.indices + hidden, indptr), shape=(numeric.n,) * 2)
    values = _held_entries(numeric, moved).data
    return sp.csc_array((values, wanted.indices, wanted.indptr), shape=wanted.shape)
