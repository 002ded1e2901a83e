"""The last resort: the whole matrix on rank 0, in the hands of the serial solver.

Every function and method is collective.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._internal import (
    MAX_ORDER,
    PROMISED,
    Evidence,
    Floats,
    Integers,
    Numeric,
    Options,
    Solver,
    could_allocate,
    logger,
)
from blockldl.mpi._group import Group
from blockldl.mpi._share import Share

# Rank 0 holds the entries as they arrive, the assembled matrix, the solver's copy, and two sets of
# factors while it compares their ranks.
_COPIES = 4


@dataclass
class Scattered:
    """A Solution of rank 0's, with this rank's rows of x."""

    x: Floats
    accurate: bool
    tolerance: float
    errors: Floats
    inconsistent: Any
    source: Any


class Gathered:
    is_finite = may_refuse = True
    perturbed = 0

    def __init__(self, group: Group, starts: Integers, numeric: Numeric | None) -> None:
        """numeric is None but on rank 0."""
        self._group, self._starts, self._numeric = group, starts, numeric
        self.cache: dict[Any, Any] = {}
        verdict = numeric and (*numeric.inertia(), numeric.certain)
        positive, negative, self.zero, certain = map(int, group.from_root(verdict, 4))
        self._inertia, self.certain = (positive, negative, self.zero), bool(certain)

    def inertia(self) -> tuple[int, int, int]:
        return self._inertia

    def solve(self, b: Floats, steps: int, tolerance: float = PROMISED) -> Scattered:
        group, starts = self._group, self._starts
        own, rows = starts[group.rank + 1] - starts[group.rank], starts[-1]
        x, verdicts = group.gather(b[:own], starts), np.zeros((2, b.shape[1]))
        if self._numeric is not None:
            solution = self._numeric.solve(np.vstack([x, b[own:]]), steps, tolerance)
            x = solution.x
            if not solution.accurate:
                verdicts[:] = solution.errors, solution.inconsistent
        errors, inconsistent = verdicts = group.from_root(verdicts, verdicts.shape)
        x = group.joined(group.scatter(x[:rows], starts), x[rows:])
        return Scattered(x, not verdicts.any(), tolerance, errors, inconsistent != 0, self)

    def more_careful(self, evidence: Evidence) -> "Gathered | None":
        if evidence == Evidence.DOUBT:  # rank 0 has tried everything against that
            return None
        other = self._numeric and self._numeric.more_careful(evidence)
        exists = self._group.any(other is not None)
        return Gathered(self._group, self._starts, other) if exists else None


def _gather(group: Group, M: Any, first_row: int, first_column: int, shape: Any) -> Any:
    own, starts = M.tocoo(), group.starts(M.nnz)
    entries = own.row.astype(np.int32) + first_row, own.col.astype(np.int32) + first_column
    rows, columns, values = (group.gather(array, starts) for array in (*entries, own.data))
    return sp.coo_array((values, (rows, columns)), shape=shape)


def gather_if_it_fits(group: Group, share: Share, corner: Any) -> Gathered | None:
    stack = share.stack
    entries = stack.K.shape[0] + stack.K.nnz + 2 * stack.border.nnz
    entries, total_bytes = group.total([entries, share.nbytes()])
    fits = group.is_root and entries < MAX_ORDER and could_allocate(_COPIES * total_bytes)
    if not group.any(fits):
        return None
    logger.info("gathering the whole matrix on rank 0")
    starts = group.starts(stack.K.shape[0])
    first, rows = int(starts[group.rank]), int(starts[-1])
    blocks = _gather(group, stack.K, first, first, (rows, rows))
    border = _gather(group, stack.border, first, 0, (rows, corner.shape[0]))
    if not group.is_root:
        return Gathered(group, starts, None)
    solver = Solver(Options(threads=share.options.threads).setup())
    whole = sp.block_array([[blocks, border], [border.T, corner]], format="csc")
    solver.factor(whole, as_stored=True)
    return Gathered(group, starts, solver.current())
