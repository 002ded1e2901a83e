"""The arguments of update, append and delete, checked and turned into a Change."""

from typing import Any

import numpy as np

from blockldl._api.options import Options, checked_rows
from blockldl._driver.numeric import Numeric
from blockldl._matrix.change import Change, Entries, appending, deleting, entries_of, updating
from blockldl._matrix.convert import is_sparse, one_for_each, real_matrix, real_vector


def _columns(name: str, given: Any, n: int) -> tuple[Entries, int]:
    """The entries of a vector or a matrix with n rows, and how many columns it has."""
    given = given if is_sparse(given) else np.asarray(given)
    if given.ndim not in (1, 2) or given.shape[0] != n:
        raise ValueError(
            f"{name} must be a vector or a matrix with K's {n} rows, but its shape is {given.shape}"
        )
    count = given.shape[1] if given.ndim == 2 else 1
    if is_sparse(given) and given.ndim == 2:
        return entries_of(real_matrix(name, given)), count
    dense = real_vector(name, np.ravel(given.toarray() if is_sparse(given) else given))
    entries = entries_of(dense.reshape(n, count))
    if not np.isfinite(entries.values).all():
        raise ValueError(f"{name} must be real and finite")
    return entries, count


def _corner(C: Any, count: int, triangle: str | None) -> Entries:
    if not is_sparse(C) and (np.ndim(C) == 0 or count == np.size(C) == 1):
        diagonal = one_for_each("C", np.reshape(C, ()), count, "rows")
        return Entries(np.arange(count), np.arange(count), diagonal)
    shape = C.shape if is_sparse(C) else np.shape(C)
    if shape != (count, count):
        raise ValueError(f"C must be a scalar or have the shape {(count, count)}, not {shape}")
    try:
        return entries_of(Options(triangle).setup().full_matrix(C).T)
    except ValueError as error:
        raise ValueError(f"C, read as K is: {error}") from None


def update(numeric: Numeric, options: Options, U: Any, weights: Any) -> Change:
    entries, count = _columns("U", U, numeric.n - numeric.hidden)
    weights = one_for_each("weights", weights, count, "columns of U")
    with np.errstate(all="ignore"):  # an overflow shows in the changed matrix
        return updating(numeric.n, numeric.hidden, entries, weights)


def append(numeric: Numeric, options: Options, B: Any, C: Any) -> Change:
    entries, count = _columns("B", B, numeric.n - numeric.hidden)
    corner = _corner(0.0 if C is None else C, count, options.triangle)
    return appending(numeric.n, numeric.hidden, entries, corner, count)


def delete(numeric: Numeric, options: Options, rows: Any) -> Change:
    checked = checked_rows("rows", np.atleast_1d(rows), numeric.n - numeric.hidden)
    return deleting(numeric.n, numeric.hidden, checked)


def options_after(options: Options, change: Change) -> Options:
    """Without those that promise something of the old matrix. It is options itself if none does."""
    keeps_rows = len(change.new_index) == change.order and not len(change.added)
    if not (keeps_rows or isinstance(options.ordering, str)):
        options = options._replace(ordering="auto")
    if options.method == "block":
        options = options._replace(method="auto")
    return options if options.signs is None else options._replace(signs=None)
