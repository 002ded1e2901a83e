"""The border's matrix, which rank 0 alone sums and factors. Every method is collective.

Its rows are the shared ones, then the promoted rows of each rank in turn.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._internal import Floats, Integers, Numeric, Options, factor_tail
from blockldl.mpi._group import Group
from blockldl.mpi._share import Part


class Border:
    numeric: Numeric | None = None  # on rank 0

    def __init__(
        self,
        group: Group,
        part: Part,
        corner: Any,
        options: Options,
        strict: bool,
        declares_zeros: bool,
    ) -> None:
        """The last two are as for factor_tail."""
        shared = corner.shape[0]
        promoted = len(part.mass) - shared
        start = shared + group.starts(promoted)
        self._group, self._shared, self._order = group, shared, int(start[-1])
        self._own = np.r_[np.arange(shared), start[group.rank] + np.arange(promoted)]
        S, mass = self._sum_matrix(part.matrix, corner), self._total(part.mass)
        if group.is_root:
            mass[:shared] += abs(corner.diagonal())
            entries = S if isinstance(S, np.ndarray) else S.data
            if np.isfinite(mass).all() and np.isfinite(entries).all():
                self.numeric = factor_tail(S, mass, options.setup(), strict, declares_zeros)
        self.is_finite = group.any(self.numeric is not None)  # the complement, and its pivots

    def _total(self, border_part: Floats) -> Floats:
        whole = np.zeros((self._order, *border_part.shape[1:]))
        whole[self._own] = border_part
        return self._group.total_at_root(whole)

    def _own_part(self, whole: Any, *columns: int) -> Floats:
        part: Floats = self._group.from_root(whole, (self._order, *columns))[self._own]
        return part

    def _sum_matrix(self, matrix: Floats, corner: Any) -> Any:
        """A sparse matrix if rows are promoted, since those of two ranks never meet."""
        group, shared = self._group, self._shared
        total = group.total_at_root(matrix[:shared, :shared])
        if group.is_root:
            total = (total + total.T) / 2 + corner.toarray()  # MPI may sum the halves differently
        if self._order == shared:
            return total
        strip = sp.coo_array(matrix[shared:])
        entries = self._own[shared + strip.row] - shared, self._own[strip.col], strip.data
        starts = group.starts(strip.nnz)
        rows, columns, values = (group.gather(array, starts) for array in entries)
        if not group.is_root:
            return None
        below = sp.csr_array((values, (rows, columns)), shape=(self._order - shared, self._order))
        above = sp.hstack([sp.csr_array(total), below[:, :shared].T])
        return sp.vstack([above, below], format="csr")

    def solve(self, border_part: Floats) -> Floats:
        """The ranks' right-hand sides are summed."""
        b = self._total(border_part)
        x = None if self.numeric is None else self.numeric.solve(b, 0).x
        return self._own_part(x, border_part.shape[1])

    def masses(self) -> Floats:
        return self._own_part(None if self.numeric is None else self.numeric.masses())

    def zero_depths(self) -> Integers:
        """For each row of a border part, the depth of its zero pivot, or -1.

        No two are equal: null vectors that are apart in the border can still meet in the blocks.
        """
        depths = np.full(self._order, -1)
        if self.numeric is not None:
            depths[np.sort(self.numeric.redundancies()[0])] = np.arange(self.numeric.zero)
        return self._own_part(depths).astype(np.int32)
