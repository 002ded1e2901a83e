"""One rank's share: all its blocks as one matrix, eliminated but for the rows that cannot be.

Such rows are *promoted*: they join the border, where they may pivot with the other ranks' rows.
Nothing here communicates. A *border part* has the shared rows, then this rank's promoted ones.
"""

from typing import Any, NamedTuple

import numpy as np

from blockldl._internal import (
    MAX_COMPLEMENT_GROWTH,
    Bordered,
    Floats,
    Integers,
    Need,
    Numeric,
    Options,
    Solver,
    complement_of,
)
from blockldl.mpi._input import Stack

_MOST_PROMOTED = 2000  # for instability: a rank's part of the border is dense
# An analysis and a factorization take as long for an entry of K as that many dense entries of the
# border do (benchmark: ranks).
_COST_OF_FINDING = 10
_PROBES = 3  # as in _factors/audit.pyx


class Part(NamedTuple):
    """A rank's factors, and what they add to the border's matrix, as a border part."""

    bordered: Bordered
    matrix: Floats
    mass: Floats  # the size of each row's rounding errors, over eps


def row_maxima(M: Any) -> Floats:
    result = np.zeros(M.shape[0])
    filled = np.flatnonzero(np.diff(M.indptr))
    if len(filled):
        result[filled] = np.maximum.reduceat(abs(M.data), M.indptr[filled])
    return result


def own_row_maxima(stack: Stack) -> Floats:
    return np.maximum(row_maxima(stack.K), row_maxima(stack.border))


def _inverse_root(sizes: Floats) -> Floats:
    result: Floats = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
    return result


def _bare_solve(numeric: Numeric, b: Floats) -> Floats:
    """Refinement is against the whole matrix."""
    return numeric.solve(b, 0).x


def _inherited_mass(bordered: Bordered) -> Floats:
    """An error E in the eliminated part changes the complement by X' E X, for X = inverse(K) B.
    So a column x of X inherits sum(x**2 mass), which is the variance of x' (sqrt(mass) r)."""
    interior = bordered.interior
    r = np.random.default_rng(0).uniform(-1, 1, (interior.n, _PROBES))  # of variance 1/3
    r *= np.sqrt(interior.masses())[:, None]
    variance: Floats = ((bordered.coupling.T @ _bare_solve(interior, r)) ** 2).sum(axis=1)
    return variance


class Share:
    stack: Stack

    def __init__(self, options: Options) -> None:
        self.options, self._solver = options, Solver(options.setup())
        self.promoted: Integers = np.zeros(0, np.intp)
        self._carried = 0  # the entries that they have added to the border, over all calls

    def nbytes(self) -> int:
        return int(self._solver.statistics()["nbytes"])

    def load(self, stack: Stack) -> None:
        """Promoted rows stay, and with them the analysis, until they have cost as much as finding
        them again would. Their cause may have passed, and trying at most doubles their cost."""
        self._carried += len(self.promoted) * (len(self.promoted) + 2 * stack.border.shape[1])
        is_due = self._carried > _COST_OF_FINDING * (stack.K.nnz + stack.K.shape[0])
        if len(self.promoted) and (is_due or not np.array_equal(stack.start, self.stack.start)):
            self.promoted, self._carried = self.promoted[:0], 0
        self.stack = stack

    def _promote(self, bordered: Bordered, inner_rows: Any) -> None:
        rows = np.arange(self.stack.K.shape[0])[bordered.rest][inner_rows]
        self.promoted = np.union1d(self.promoted, rows)

    def _nonsingular_interior(self, need: Need) -> Bordered:
        stack = self.stack
        while True:  # each turn promotes a row at least
            bordered = Bordered(
                self._solver, _bare_solve, stack.symmetric, self.promoted, stack.border
            )
            bordered.require(need)
            if not bordered.interior.zero:
                return bordered
            self._promote(bordered, bordered.interior.redundancies()[0])

    def _unstable_rows(self, bordered: Bordered, shared_maxima: Floats) -> Integers:
        """Those whose pivots swamp the border's matrix although they were chosen with care."""
        scale = _inverse_root(own_row_maxima(self.stack))
        weights = np.r_[_inverse_root(shared_maxima), scale[self.promoted]]
        growth = complement_of(bordered.interior, bordered.coupling, weights)[2]
        growth /= scale[bordered.rest]
        unstable = np.flatnonzero(growth > MAX_COMPLEMENT_GROWTH)
        return unstable[np.argsort(-growth[unstable])[:_MOST_PROMOTED]]

    def _stable_interior(self, shared_maxima: Floats) -> Bordered:
        bordered = self._nonsingular_interior(Need.STABILITY)
        if not len(rows := self._unstable_rows(bordered, shared_maxima)):
            return bordered
        self._promote(bordered, rows)
        return self._nonsingular_interior(Need.STABILITY)

    def eliminate(self, shared_maxima: Floats | None) -> Part:
        """With the largest entries of the shared rows, it takes care to cause little growth."""
        if shared_maxima is None:
            bordered = self._nonsingular_interior(Need.TREE)
        else:
            bordered = self._stable_interior(shared_maxima)
        weights = np.ones(bordered.coupling.shape[1])
        product, mass, _ = complement_of(bordered.interior, bordered.coupling, weights)
        mass += abs(bordered.corner.diagonal()) + _inherited_mass(bordered)
        return Part(bordered, bordered.corner.toarray() - product, mass)
