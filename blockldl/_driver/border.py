"""Changes of a few rows, as a border around the factors of an older matrix M.

In the bordered matrix [[M, V], [V', C]], each change is one more column:

- an added row is its own column;
- a term w u u' is the column u, with -1 / w on the diagonal;
- a deleted row is its column of the identity, which holds its unknown at zero.

The border is eliminated last, so M's factors stay as they are. That gives it sparse rows of L, and
leaves the dense complement C - V' inverse(M) V. The inertias of M and of the complement add up
(Haynsworth). A term's diagonal and a deletion's pair of eigenvalues are then taken off.

The complement is factored as a tail is. Column v inherits the mass sum(m x**2), with m for M's and
x = inverse(M) v. As in _factors/audit.pyx, that is the variance of x' (sqrt(m) r) for random r.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._driver.elimination import eliminate
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.setup import Setup
from blockldl._driver.tail import factor_tail
from blockldl._matrix.change import Change, Entries
from blockldl._runtime.annotations import Floats, Integers

# Costs are in what a fresh factorization spends on an entry of K or L (benchmark: changes).
_COST_OF_MULTIPLIER = 0.2  # an entry of the border's rows, in each change and its solve
_COST_OF_COMPLEMENT = 2  # an entry of that, likewise
_OVERHEAD = 20_000  # of this file's calls: a smaller matrix is as quickly factored afresh
_MOST_COLUMNS = 32  # of one change: if dense, so many take as long as a fresh factorization

_PROBES = 4  # r: one more than the audit has, whose margins allow for their luck

_SETUP = Setup(None, "sparse", "natural", None, 1)


class Interior(NamedTuple):
    """M's factors, and what every border around them needs."""

    numeric: Numeric
    mass: Floats
    probes: Floats  # inverse(L) (sqrt(m) r), by columns


class Border(NamedTuple):
    """Places count the rows of M, and then those of the border."""

    interior: Interior
    places: Integers  # of the changed matrix's rows
    multipliers: sp.csr_array  # its rows of L
    complement: Floats
    inherited: Floats  # the mass of the complement's rows
    # The changed matrix holds its terms rounded, and the border does not. That error adds to the
    # mass of M's rows, and lowers their margin.
    mass: Floats
    margin: float
    spurious_negative: int  # eigenvalues, which the changed matrix does not have
    budget: float  # what it may yet cost before a fresh factorization would have been cheaper
    tail: Numeric | None = None  # the complement's factors


def _can_bear(numeric: Numeric) -> bool:
    return numeric.certain and not numeric.zero


def _empty_border(numeric: Numeric) -> Border | None:
    """None if these factors cannot bear one, or are not worth it. Those with no tree are replaced
    only if they are much larger than K, since each change writes K out in any case."""
    if numeric.entries() + numeric.entries_of_matrix < _OVERHEAD or not _can_bear(numeric):
        return None
    if numeric.entries() > 2 * numeric.entries_of_matrix:
        numeric = factors_with(Need.TREE, numeric)
    if not (numeric.n and numeric.has_tree and _can_bear(numeric)):
        return None
    n, mass = numeric.n, numeric.masses()
    draws = np.random.default_rng(0).standard_normal((_PROBES, n), np.float32)
    probes = eliminate(numeric, np.sqrt(mass / _PROBES) * draws)[0]
    return Border(
        Interior(numeric, mass, np.ascontiguousarray(probes.T)),
        places=np.arange(n, dtype=np.int32),
        multipliers=sp.csr_array((0, n)),
        complement=np.zeros((0, 0)),
        inherited=np.zeros(0),
        mass=mass,
        margin=numeric.margin,
        spurious_negative=0,
        budget=numeric.entries() + numeric.entries_of_matrix,
    )


def _new_columns(change: Change, places: Integers, deleted: Integers, first: int) -> Floats:
    """As rows, by places from which first is the first new one. Those of the added rows come first,
    and those of the deleted last."""
    added, terms = change.added, len(change.added) + np.arange(len(change.weights))
    count = len(added) + len(terms) + len(deleted)
    columns, U = np.zeros((count, first + count)), change.vectors
    if len(added):  # they are adjacent
        start, stop = np.searchsorted(change.entries.columns, [added[0], added[-1] + 1])
        own = change.entries.part(slice(start, stop))
        columns[own.columns - added[0], places[own.rows]] = own.values
    columns[terms[U.columns], places[U.rows]] = U.values
    columns[terms, first + terms] = -1 / change.weights
    columns[np.arange(count - len(deleted), count), deleted] = 1
    return columns


def _with_rows(old: sp.csr_array, new: Entries, count: int) -> sp.csr_array:
    """new has them as its columns."""
    ends = old.nnz + np.searchsorted(new.columns, np.arange(count), "right")
    data = np.concatenate([old.data, new.values])
    indices = np.concatenate([old.indices, new.rows], dtype=np.int32)
    indptr = np.concatenate([old.indptr, ends], dtype=np.int32)
    return sp.csr_array((data, indices, indptr), shape=(old.shape[0] + count, old.shape[1]))


def _with_columns(border: Border, columns: Floats) -> Border:
    """Eliminate M from them."""
    count, (width, n) = len(columns), border.multipliers.shape
    reduced, rows = eliminate(border.interior.numeric, columns[:, :n])
    which, where = np.divmod(np.flatnonzero(rows != 0), n)
    new = Entries(where, which, rows[which, where])
    multipliers = _with_rows(border.multipliers, new, count)

    complement = np.empty((width + count, width + count))
    across = columns[:, n:].T - multipliers @ reduced.T
    corner = np.triu(across[width:])
    across[width:] = corner + np.triu(corner, 1).T
    complement[:width, :width] = border.complement
    complement[:, width:], complement[width:] = across, across.T

    responses = (multipliers @ border.interior.probes)[width:]
    inherited = (responses**2).sum(axis=1)
    inherited += np.bincount(which, abs(new.values * reduced[which, where]), count)
    return border._replace(
        multipliers=multipliers,
        complement=complement,
        inherited=np.concatenate([border.inherited, inherited]),
        budget=border.budget - _COST_OF_MULTIPLIER * multipliers.nnz,
    )


def _with_rounding(border: Border, U: Entries, weights: Floats) -> Border:
    """Of these terms. That of one with a single entry, such as a penalty, is only its weight's."""
    U = U.part(np.bincount(U.columns)[U.columns] > 1)
    places, interior = border.places[U.rows], border.interior
    masses, n = np.concatenate([border.mass, border.inherited]), interior.numeric.n
    np.add.at(masses, places, abs(weights[U.columns]) * U.values**2)
    inside = places[places < n]
    excess = (masses[inside] / interior.mass[inside]).max(initial=1)
    margin = min(border.margin, interior.numeric.margin / excess)
    return border._replace(mass=masses[:n], inherited=masses[n:], margin=margin)


def _factored(border: Border) -> Border | None:
    S, width = border.complement, len(border.complement)
    if not (np.isfinite(S).all() and np.isfinite(border.inherited).all()):
        return None
    rows = np.arange(width + 1, dtype=np.int32)
    full = sp.csc_array((S.ravel(), np.tile(rows[:-1], width), width * rows), shape=S.shape)
    tail = factor_tail(full, border.inherited, _SETUP, False, False)
    return None if tail is None or tail.zero else border._replace(tail=tail)


def _extended(border: Border, change: Change, count: int) -> Border | None:
    """None if the border no longer repays, or has become singular."""
    (width, n), stays = border.multipliers.shape, change.new_index >= 0
    deleted, added = border.places[~stays], change.added
    budget = border.budget - _COST_OF_COMPLEMENT * (width + count) ** 2
    if budget < 0:
        return None
    places = border.places[stays] if len(deleted) else border.places
    if len(added):  # they are adjacent
        new = np.arange(n + width, n + width + len(added), dtype=np.int32)
        places = np.concatenate([places[: added[0]], new, places[added[0] :]])
    spurious = border.spurious_negative + len(deleted) + int((change.weights > 0).sum())
    border = border._replace(places=places, spurious_negative=spurious, budget=budget)
    border = _with_columns(border, _new_columns(change, places, deleted, n + width))
    if len(change.weights):
        border = _with_rounding(border, change.vectors, change.weights)
    return _factored(border)


def border_after(change: Change, old: Numeric) -> Border | None:
    """With its complement factored. None if the changed matrix should be factored afresh."""
    count = 2 * len(change.added) + old.n - change.order + len(change.weights)
    if count > _MOST_COLUMNS or (border := old.border or _empty_border(old)) is None:
        return None
    with np.errstate(all="ignore"):  # an overflow shows in the complement
        return _extended(border, change, count)
