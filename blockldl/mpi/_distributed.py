"""Factors that lie on all the ranks: each has eliminated its blocks, and rank 0 the border.

The common policy asks them for more careful ones as it would a Numeric. Every method is collective.
"""

from typing import Any

from blockldl._internal import PROMISED, Evidence, Floats, Need, Solution, factors_with, logger
from blockldl.mpi._border import Border
from blockldl.mpi._gathered import Gathered, gather_if_it_fits
from blockldl.mpi._group import Group
from blockldl.mpi._share import Share
from blockldl.mpi._system import WholeSystem, shared_row_maxima


class Distributed:
    certain, perturbed = False, 0
    may_refuse = False  # the noise of a border that has lost digits can look like a contradiction
    _system: WholeSystem | None = None  # stays None if the factors overflow

    def __init__(self, group: Group, share: Share, corner: Any, carefully: bool = False) -> None:
        """carefully asks for blocks with little growth, and for strict pivoting in the border."""
        self._group, self._share, self._corner, self._is_careful = group, share, corner, carefully
        self.cache: dict[Any, Any] = {}
        stack = share.stack
        maxima = shared_row_maxima(group, stack.border, corner) if carefully else None
        part = share.eliminate(maxima)
        for declares_zeros in (False, True):
            border = Border(group, part, corner, share.options, carefully, declares_zeros)
            if not border.is_finite:
                return
            system = WholeSystem(group, part.bordered, border, stack.symmetric, stack, corner)
            self._system = system
            if system.contracts():
                self.certain = not self.zero or (
                    not system.is_swamped() and system.has_null_vectors()
                )
                break
        if group.any(stack.K is not stack.symmetric):  # solves are for K as given
            self._system = WholeSystem(group, part.bordered, border, stack.K, stack, corner)

    @property
    def is_finite(self) -> bool:
        return self._system is not None

    @property
    def zero(self) -> int:
        return self.inertia()[2]

    def inertia(self) -> tuple[int, int, int]:
        assert self._system is not None
        return self._system.inertia

    def solve(self, b: Floats, steps: int, tolerance: float = PROMISED) -> Solution:
        assert self._system is not None
        solution = self._system.solve_columns(b, steps, tolerance)
        solution.source = self
        return solution

    def more_careful(self, evidence: Evidence) -> "Distributed | Gathered | None":
        if self._is_careful:
            return gather_if_it_fits(self._group, self._share, self._corner)
        logger.info("factoring the blocks again more carefully")
        careful = Distributed(self._group, self._share, self._corner, carefully=True)
        settled = factors_with(Need.CERTAINTY, careful)
        return settled if settled.is_finite else None
