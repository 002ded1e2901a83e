"""Changes of a few rows, as a border around the factors of an older matrix M.

In the bordered matrix [[M, V], [V', C]], each of these is one more column:

| change | its column | its diagonal | negative eigenvalues that it adds to the changed matrix's |
| an added row | that row | that row's | 0 |
| a term w u u' | u | -1 / w | 1 if w > 0 |
| a deleted row | that row of the identity | 0 | 1, since its unknown is held at zero |

Its inertia is that of M plus that of the dense complement C - V' inverse(M) V (Haynsworth). The
complement is factored as a tail is: each row inherits the mass that M's rounding errors give it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._driver.numeric import Numeric
from blockldl._driver.setup import Setup
from blockldl._driver.strategy import Strategy
from blockldl._driver.tail import factor_tail
from blockldl._matrix.change import Change, Entries
from blockldl._runtime.annotations import Floats, Integers

# An entry of K or L costs a fresh factorization about as much as so many of the border's dense
# entries cost a change. So k changes on n rows cost k**2 n, in these units (benchmark: changes).
_COST_OF_AFRESH = 40
_FEW_ENTRIES = 20_000  # of K and L: a fresh factorization is then as quick as this file's overhead

_SETUP = Setup(None, "sparse", "natural", None, 1)


class Interior(NamedTuple):
    """M's factors, and what every border around them shares."""

    numeric: Numeric
    mass: Floats
    margin: float
    # inverse(M) V, transposed. A border reads only its own rows, so its successor may add more.
    responses: Floats


class Border(NamedTuple):
    """Places count the rows of M, and then those of the border."""

    interior: Interior
    places: Integers  # of the changed matrix's rows
    coupling: sp.csr_array  # V'
    complement: Floats
    inherited: Floats  # the mass of the complement's rows
    rounding: Floats  # by place: the size of the terms that were added to its entries
    spurious_negative: int
    tail: Numeric | None = None  # the complement's factors

    @property
    def responses(self) -> Floats:
        return self.interior.responses

    def _own_masses(self) -> Floats:
        assert self.tail is not None
        return np.concatenate([self.interior.mass, self.tail.masses()])

    def masses(self) -> Floats:
        """By the changed matrix's rows."""
        masses: Floats = (self._own_masses() + self.rounding)[self.places]
        return masses

    def margin(self) -> float:
        """The changed matrix holds its terms rounded, and the border does not. Where that error is
        larger than the factors' own, every margin may be smaller by as much."""
        assert self.tail is not None
        touched = np.flatnonzero(self.rounding > 0)
        excess = (self.rounding[touched] / self._own_masses()[touched]).max(initial=1)
        return float(min(self.interior.margin, self.tail.margin) / excess)


def empty_border(numeric: Numeric) -> Border | None:
    """None if these factors cannot bear one, or are not worth it."""
    entries, n = numeric.entries() + numeric.entries_of_matrix, numeric.n
    is_proven = numeric.certain and numeric.strategy != Strategy.SIGNED
    if numeric.zero or not is_proven or entries < _FEW_ENTRIES or not n:
        return None
    mass, margin = numeric.masses(), numeric.margin
    if numeric.is_inexact or not mass.all():  # they hold no full record of their errors
        mass, margin = np.maximum(mass, numeric.row_maxima()), min(margin, 1)
    room = np.empty((int(np.sqrt(_COST_OF_AFRESH * entries / n)), n))
    interior, coupling = Interior(numeric, mass, margin, room), sp.csr_array((0, n))
    return Border(interior, np.arange(n), coupling, np.zeros((0, 0)), np.zeros(0), np.zeros(n), 0)


def _new_columns(change: Change, places: Integers, deleted: Integers) -> Entries:
    """By places, without the terms' diagonal. The added rows come first, and the deleted last."""
    added, terms = len(change.added), len(change.weights)
    first = change.added[0] if added else 0  # they are adjacent
    start, stop = np.searchsorted(change.entries.columns, [first, first + added])
    rows, columns, values = change.entries.part(slice(start, stop))
    U = change.vectors
    return Entries(
        np.concatenate([places[rows], places[U.rows], deleted]),
        np.concatenate(
            [columns - first, added + U.columns, added + terms + np.arange(len(deleted))]
        ),
        np.concatenate([values, U.values, np.ones(len(deleted))]),
    )


def _with_rows(coupling: sp.csr_array, new: Entries, count: int) -> sp.csr_array:
    """The part of the new columns that lies in M's rows joins it."""
    width, n = coupling.shape
    rows, columns, values = new.part(new.rows < n)
    ends = coupling.nnz + np.searchsorted(columns, np.arange(count), "right")
    pairs = (coupling.data, values), (coupling.indices, rows), (coupling.indptr, ends)
    return sp.csr_array(tuple(map(np.concatenate, pairs)), shape=(width + count, n))


def _factored(complement: Floats, inherited: Floats) -> Numeric | None:
    width = len(complement)
    if not (np.isfinite(complement).all() and np.isfinite(inherited).all()):
        return None
    full = complement.ravel(), np.tile(np.arange(width), width), width * np.arange(width + 1)
    tail = factor_tail(sp.csc_array(full, shape=complement.shape), inherited, _SETUP, False, False)
    return None if tail is None or tail.zero else tail


def extended(border: Border, change: Change) -> Border | None:
    """None if the border has become too wide to repay, or singular."""
    interior, width, stays = border.interior, len(border.complement), change.new_index >= 0
    n, deleted = interior.numeric.n, border.places[~stays]
    added, terms = len(change.added), len(change.weights)
    count = added + terms + len(deleted)
    if width + count > len(interior.responses):
        return None
    places = np.empty(change.order, np.intp)
    places[change.new_index[stays]] = border.places[stays]
    places[change.added] = n + width + np.arange(added)

    new, own = _new_columns(change, places, deleted), added + np.arange(terms)
    columns = np.zeros((n + width + count, count))
    columns[new.rows, new.columns] = new.values
    columns[n + width + own, own] = -1 / change.weights
    coupling, W = _with_rows(border.coupling, new, count), columns[:n]
    if coupling.nnz > border.coupling.nnz:  # or the change touches only rows of the border
        W = interior.numeric.solve(W, 0).x
    interior.responses[width : width + count] = W.T

    complement = np.zeros((width + count, width + count))
    complement[:width, :width], complement[:, width:] = (
        border.complement,
        columns[n:] - coupling @ W,
    )
    complement = np.triu(complement) + np.triu(complement, 1).T
    inherited = np.concatenate([border.inherited, np.einsum("ij,ij,i->j", W, W, interior.mass)])
    rounding, U = np.concatenate([border.rounding, np.zeros(count)]), change.vectors
    np.add.at(rounding, places[U.rows], abs(change.weights[U.columns]) * U.values**2)
    spurious = border.spurious_negative + len(deleted) + int((change.weights > 0).sum())
    if (tail := _factored(complement, inherited)) is None:
        return None
    return Border(interior, places, coupling, complement, inherited, rounding, spurious, tail)
