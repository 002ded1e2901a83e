"""One rank's share: all its blocks as one matrix, eliminated but for the rows that cannot be.

Such rows are *promoted*: they join the border, where they may pivot with the other ranks' rows.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._api.elimination import product_with_inverse, split
from blockldl._api.options import Options
from blockldl._driver.queries import complement_of
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import NotSymmetricError
from blockldl.mpi._input import Stack

# Refinement makes up for the complement's error, which need only stay far below the eigenvalues of
# a border that counts as plainly regular.
_GOOD_ENOUGH = 1e-9
_UNSTABLE = 1e5  # an entry of L in the border, in equilibrated units
_MOST_PROMOTED = 2000  # for instability, in one round: the border is dense


class Contribution(NamedTuple):
    """To the border's matrix: first the shared rows, then this rank's promoted ones."""

    matrix: Floats
    mass: Floats  # the size of the terms that cancelled in its diagonal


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
    rest: Integers | slice
    _coupling: Any  # from the eliminated rows to the shared and the promoted ones

    def __init__(self, options: Options) -> None:
        self.solver = Solver(options.setup())
        self.promoted: Integers = np.zeros(0, np.intp)

    def load(self, stack: Stack) -> None:
        """Promoted rows stay while the blocks keep their sizes, and with them the analysis."""
        if len(self.promoted) and not np.array_equal(stack.start, self.stack.start):
            self.promoted = self.promoted[:0]
        self.stack = stack

    def _factor_rest(self) -> Any:
        """Return the promoted rows' entries among themselves."""
        K, border, start = self.stack
        self.rest, self._coupling, inner, corner = slice(None), border, K, sp.csr_array((0, 0))
        if len(self.promoted):
            self.rest, inner, across, corner = split(K, self.promoted)
            self._coupling = sp.hstack([border[self.rest], across], format="csr")
        try:
            self.solver.factor(inner)
        except NotSymmetricError as error:
            i, j = np.arange(K.shape[0])[self.rest][list(error.args[:2])]
            block = np.searchsorted(start, i, side="right") - 1
            entry = int(i - start[block]), int(j - start[block])
            raise ValueError(f"blocks[{block}] is not symmetric: see its entry {entry}") from None
        return corner

    def _promote(self, inner_rows: Any) -> None:
        rows = np.arange(self.stack.K.shape[0])[self.rest][inner_rows]
        self.promoted = np.union1d(self.promoted, rows)

    def eliminate(self) -> Contribution:
        while True:  # each turn promotes a row at least
            corner = self._factor_rest()
            if not self.solver.zero:
                product, mass = product_with_inverse(self.solver, self._coupling, _GOOD_ENOUGH)
            if not self.solver.zero:
                break
            self._promote(self.solver.zero_rows())
        shared, matrix = self.stack.border.shape[1], -product
        across = self.stack.border[self.promoted].toarray()
        matrix[shared:, :shared] += across
        matrix[:shared, shared:] += across.T
        matrix[shared:, shared:] += (corner + corner.T).toarray() / 2
        mass[shared:] += abs(corner.diagonal())
        return Contribution(matrix, mass)

    def row_scale(self) -> Floats:
        return inverse_root(np.maximum(row_maxima(self.stack.K), row_maxima(self.stack.border)))

    def promote_unstable(self, border_scale: Floats) -> int:
        """Return how many pivots swamp the border's matrix although they were chosen with care."""
        self.solver.stabilize()
        scale = self.row_scale()
        weights = np.r_[border_scale, scale[self.promoted]]
        growth = complement_of(self.solver, self._coupling, weights)[2] / scale[self.rest]
        unstable = np.flatnonzero(growth > _UNSTABLE)
        self._promote(unstable[np.argsort(-growth[unstable])[:_MOST_PROMOTED]])
        return len(unstable)

    def reduce(self, b: Floats) -> Floats:
        result: Floats = -(self._coupling.T @ self.solver.solve(b[self.rest], 0).x)
        result[self.stack.border.shape[1] :] += b[self.promoted]
        return result

    def expand(self, border_part: Floats, b: Floats) -> Floats:
        x = np.empty_like(b)
        x[self.rest] = self.solver.solve(b[self.rest] - self._coupling @ border_part, 0).x
        x[self.promoted] = border_part[self.stack.border.shape[1] :]
        return x
