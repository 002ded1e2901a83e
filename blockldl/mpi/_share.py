"""One rank's share: all its blocks as one matrix, eliminated but for the rows that cannot be.

Such rows are *promoted*: they join the border, where they may pivot with the other ranks' rows.
Nothing here communicates. A *border part* has the shared rows, then this rank's promoted ones.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._internal import (
    MAX_COMPLEMENT_GROWTH,
    Floats,
    Integers,
    Options,
    Solver,
    complement_of,
    split,
)
from blockldl.mpi._input import Stack

_MOST_PROMOTED = 2000  # for instability, in one round: a rank's part of the border is dense
# An analysis and a factorization take as long for an entry of K as that many dense entries of the
# border do (benchmark: ranks).
_COST_OF_FINDING = 10
_PROBES = 3  # as in _factors/audit.pyx


class Contribution(NamedTuple):
    """To the border's matrix, as a border part."""

    matrix: Floats
    mass: Floats  # the size of each row's rounding errors, over eps


def row_maxima(M: Any) -> Floats:
    result = np.zeros(M.shape[0])
    filled = np.flatnonzero(np.diff(M.indptr))
    if len(filled):
        result[filled] = np.maximum.reduceat(abs(M.data), M.indptr[filled])
    return result


def inverse_root(sizes: Floats) -> Floats:
    result: Floats = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))
    return result


class Share:
    stack: Stack
    rest: Integers | slice  # the rows that are eliminated
    _coupling: Any  # from those to the border part

    def __init__(self, options: Options) -> None:
        self.solver = Solver(options.setup())
        self.promoted: Integers = np.zeros(0, np.intp)
        self._carried = 0  # the entries that they have added to the border, over all calls

    def load(self, stack: Stack) -> None:
        """Promoted rows stay, and with them the analysis, until they have cost as much as finding
        them again would. Their cause may have passed, and trying at most doubles their cost."""
        self._carried += len(self.promoted) * (len(self.promoted) + 2 * stack.border.shape[1])
        is_due = self._carried > _COST_OF_FINDING * (stack.K.nnz + stack.K.shape[0])
        if len(self.promoted) and (is_due or not np.array_equal(stack.start, self.stack.start)):
            self.promoted, self._carried = self.promoted[:0], 0
        self.stack = stack

    def _factor_rest(self) -> Any:
        """Return the promoted rows' entries among themselves."""
        K, border = self.stack.symmetric, self.stack.border
        self.rest, self._coupling, inner, corner = slice(None), border, K, sp.csr_array((0, 0))
        if len(self.promoted):
            self.rest, inner, across, corner = split(K, self.promoted)
            self._coupling = sp.hstack([border[self.rest], across], format="csr")
        self.solver.factor(inner)
        return corner

    def _promote(self, inner_rows: Any) -> None:
        rows = np.arange(self.stack.K.shape[0])[self.rest][inner_rows]
        self.promoted = np.union1d(self.promoted, rows)

    def _inherited_mass(self) -> Floats:
        """An error E in the eliminated part changes the complement by X' E X, for X = inverse(K) B.
        So a column x of X inherits sum(x**2 mass), which is the variance of x' (sqrt(mass) r)."""
        r = np.random.default_rng(0).uniform(-1, 1, (self.solver.n, _PROBES))  # of variance 1/3
        r *= np.sqrt(self.solver.masses())[:, None]
        variance: Floats = ((self._coupling.T @ self.solver.solve(r, 0).x) ** 2).sum(axis=1)
        return variance

    def eliminate(self, carefully: bool) -> Contribution:
        """carefully asks for factors with little growth."""
        while True:  # each turn promotes a row at least
            corner = self._factor_rest()
            if carefully:
                self.solver.stabilize()
            if not self.solver.zero:
                break
            self._promote(self.solver.zero_pivots()[0])
        weights = np.ones(self._coupling.shape[1])
        matrix, mass, _ = complement_of(self.solver, self._coupling, weights)
        matrix *= -1
        shared, across = self.stack.border.shape[1], self.stack.border[self.promoted].toarray()
        matrix[shared:, :shared] += across
        matrix[:shared, shared:] += across.T
        matrix[shared:, shared:] += corner.toarray()
        mass[shared:] += abs(corner.diagonal())
        return Contribution(matrix, mass + self._inherited_mass())

    def row_maxima(self) -> Floats:
        return np.maximum(row_maxima(self.stack.K), row_maxima(self.stack.border))

    def promote_unstable(self, shared_maxima: Floats) -> int:
        """Return how many pivots swamp the border's matrix although they were chosen with care."""
        self.solver.stabilize()
        scale = inverse_root(self.row_maxima())
        weights = np.r_[inverse_root(shared_maxima), scale[self.promoted]]
        growth = complement_of(self.solver, self._coupling, weights)[2] / scale[self.rest]
        unstable = np.flatnonzero(growth > MAX_COMPLEMENT_GROWTH)
        self._promote(unstable[np.argsort(-growth[unstable])[:_MOST_PROMOTED]])
        return len(unstable)

    def reduce(self, b: Floats) -> Floats:
        """The border part of the complement's right-hand side."""
        result: Floats = -(self._coupling.T @ self.solver.solve(b[self.rest], 0).x)
        result[self.stack.border.shape[1] :] += b[self.promoted]
        return result

    def expand(self, border_part: Floats, b: Floats) -> Floats:
        inner = self.solver.solve(b[self.rest] - self._coupling @ border_part, 0).x
        return self.merge(inner, border_part)

    def merge(self, inner: Floats, border_part: Floats) -> Floats:
        """Values for all this rank's rows, from those of the eliminated and the promoted ones."""
        result = np.empty((self.stack.K.shape[0], *inner.shape[1:]))
        result[self.rest] = inner
        result[self.promoted] = border_part[self.stack.border.shape[1] :]
        return result
