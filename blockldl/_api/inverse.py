"""Selected entries of the inverse, checked against K."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._api import checked
from blockldl._api.options import Options
from blockldl._driver.queries import inverse_on
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import checked_copy
from blockldl._runtime.annotations import Floats
from blockldl._runtime.errors import SingularMatrixError

_GROWTH = 100
_THRESHOLD = 0.25  # the recurrences multiply an error by the square of L's entries
# Each diagonal entry of K Z = I needs Z only on K's pattern. Relative to its terms, it errs by
# about eps times the growth of the factors, which pivoting keeps near 100.
_SOUND = 1e-11
_ALARMING = 1e-8


def require_regular(solver: Solver) -> None:
    if solver.zero:
        rank = solver.n - solver.zero
        raise SingularMatrixError(f"K is singular (rank {rank} of {solver.n}): it has no inverse")


def fit(solver: Solver, options: Options) -> Solver:
    """solver, or else K factored again: the block route and a loaded factor hold no whole tree,
    and no refinement can make up for growth here."""
    require_regular(solver)
    if solver.has_tree and solver.statistics()["growth"] <= _GROWTH:
        return solver
    if not solver.has_tree:
        return fit(options.sparse_twin(solver), options)
    return options.sparse_twin(solver, _THRESHOLD)


def _identity_error(K: Any, values: Floats) -> float:
    """K has no empty row, since it is regular."""
    if not K.nnz:
        return 0.0
    with np.errstate(all="ignore"):
        terms = np.where(K.data != 0, K.data * values, 0)
        residual = abs(np.add.reduceat(terms, K.indptr[:-1]) - 1)
        error = (residual / np.add.reduceat(np.abs(terms, out=terms), K.indptr[:-1])).max()
    return float(error) if np.isfinite(error) else np.inf


def _select(solver: Solver, K: Any) -> tuple[Floats, Floats]:
    """The diagonal, and the entries on the pattern of K, which may store zeros."""
    while True:  # each turn climbs a rung
        require_regular(solver)
        version = solver.version
        diagonal, values = inverse_on(solver, K)
        error = _identity_error(K, values)
        if error <= _SOUND or not solver.improve_accuracy(version):
            break
    if error > _ALARMING:
        checked.warn(f"the entries of the inverse may be inaccurate: K Z - I reaches {error:.1e}")
    return diagonal, values


def diagonal(solver: Solver) -> Floats:
    K = solver.copy_of_matrix()
    return _select(solver, K)[0]


def _checked_pattern(pattern: Any, n: int) -> Any:
    try:
        wanted = checked_copy(pattern)
    except (TypeError, ValueError) as error:
        raise ValueError(f"pattern: {error}") from None
    if wanted.shape != (n, n):
        raise ValueError(f"pattern must have K's shape {(n, n)}, but has {wanted.shape}")
    return wanted


def _keys(matrix: Any) -> Any:
    """One increasing number for each entry of a sorted CSC or CSR matrix."""
    n = matrix.shape[0]
    return np.repeat(np.arange(n, dtype=np.int64) * n, np.diff(matrix.indptr)) + matrix.indices


def _fill_by_solves(solver: Solver, rows: Any, columns: Any) -> Floats:
    if len(np.unique(rows)) < len(np.unique(columns)):
        rows, columns = columns, rows
    distinct, which = np.unique(columns, return_inverse=True)
    values, width = np.empty(len(rows)), checked.chunk_width(solver.n)
    for first in range(0, len(distinct), width):
        chunk = distinct[first : first + width]
        units = np.zeros((solver.n, len(chunk)))
        units[chunk, np.arange(len(chunk))] = 1
        inside = (first <= which) & (which < first + width)
        values[inside] = checked.solve(solver, units)[rows[inside], which[inside] - first]
    return values


def entries(solver: Solver, pattern: Any) -> sp.csc_array:
    K, n = solver.copy_of_matrix(), solver.n
    if pattern is None:
        return sp.csc_array((_select(solver, K)[1], K.indices, K.indptr), shape=K.shape)
    wanted = _checked_pattern(pattern, n)
    coo, own = wanted.tocoo(), K.tocoo()
    index = np.r_[own.row, coo.row, coo.col], np.r_[own.col, coo.col, coo.row]
    union = sp.csr_array((np.r_[own.data, np.zeros(2 * coo.nnz)], index), shape=K.shape)
    union.sum_duplicates()
    values = _select(solver, union)[1][np.searchsorted(_keys(union), _keys(wanted))]
    outside = np.isnan(values)
    values[outside] = _fill_by_solves(solver, coo.row[outside], coo.col[outside])
    return sp.csc_array((values, wanted.indices, wanted.indptr), shape=K.shape)
