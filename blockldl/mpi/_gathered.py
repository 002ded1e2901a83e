"""The last resort: the whole matrix on rank 0, in the hands of the serial solver.

Every method is collective.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from blockldl._internal import MAX_ORDER, Floats, Options, Solver, could_allocate, recover
from blockldl.mpi._group import Group
from blockldl.mpi._input import Stack

# Rank 0 holds the entries as they arrive, the assembled matrix, the solver's copy, and two sets of
# factors while it takes a second opinion.
_COPIES = 4


class Answer(NamedTuple):
    x: Floats  # this rank's rows
    y: Floats  # the shared ones
    error: float  # the worst backward error that deserves a warning, or 0
    inconsistent: bool


def fits_on_root(group: Group, stack: Stack, own_bytes: int) -> bool:
    """own_bytes is what this rank's distributed factors take."""
    entries = stack.K.shape[0] + stack.K.nnz + 2 * stack.border.nnz
    entries, total_bytes = group.total([entries, own_bytes])
    fits = group.is_root and entries < MAX_ORDER and could_allocate(_COPIES * total_bytes)
    return group.any(fits)


class Gathered:
    inertia: tuple[int, int, int]
    certain: bool

    def __init__(self, group: Group, stack: Stack, corner: Any, threads: int | None) -> None:
        self._group, self._starts = group, group.starts(stack.K.shape[0])
        first, rows = int(self._starts[group.rank]), int(self._starts[-1])
        blocks = self._gather(stack.K, first, first, (rows, rows))
        border = self._gather(stack.border, first, 0, (rows, corner.shape[0]))
        self._solver = Solver(Options(threads=threads).setup())
        if group.is_root:
            whole = sp.block_array([[blocks, border], [border.T, corner]], format="csc")
            self._solver.factor(whole, as_stored=True)
        self._share_verdict()

    def _gather(self, M: Any, first_row: int, first_column: int, shape: Any) -> Any:
        own, starts = M.tocoo(), self._group.starts(M.nnz)
        entries = own.row.astype(np.int32) + first_row, own.col.astype(np.int32) + first_column
        rows, columns, values = (self._group.gather(a, starts) for a in (*entries, own.data))
        return sp.coo_array((values, (rows, columns)), shape=shape)

    def _share_verdict(self) -> None:
        verdict = (*self._solver.inertia(), self._solver.certain) if self._group.is_root else None
        positive, negative, zero, certain = map(int, self._group.from_root(verdict, 4))
        self.inertia, self.certain = (positive, negative, zero), bool(certain)

    def solve(self, b: Floats, c: Floats, steps: int) -> Answer:
        group, rows = self._group, self._starts[-1]
        x, error, inconsistent = group.gather(b, self._starts), 0.0, np.zeros(1, bool)
        if group.is_root:
            whole = np.vstack([x, c])
            solution = self._solver.solve(whole, steps)
            if not solution.accurate:
                inconsistent, error = recover(self._solver, whole, steps, solution)
            x = solution.x
        self._share_verdict()
        error, is_inconsistent = group.from_root((error, inconsistent.any()), 2)
        own, shared = group.scatter(x[:rows], self._starts), group.from_root(x[rows:], c.shape)
        return Answer(own, shared, float(error), bool(is_inconsistent))
