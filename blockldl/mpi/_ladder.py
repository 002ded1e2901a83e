"""What the ranks try in turn, until the inertia is beyond doubt and a solve is accurate.

1. Each rank eliminates its blocks as cheaply as ldl would, and rank 0 factors the border.
2. They do so with little growth, and promote the rows whose pivots swamp the border.
3. Rank 0 gathers the whole matrix, if it has the memory.

Every method is collective.
"""

from typing import Any

from numpy.linalg import LinAlgError

from blockldl._internal import Floats, Options, error_to_warn_of, logger
from blockldl.mpi._border import Border
from blockldl.mpi._gathered import Answer, Gathered, fits_on_root
from blockldl.mpi._group import Group
from blockldl.mpi._input import Stack
from blockldl.mpi._share import Share
from blockldl.mpi._system import Distributed, shared_row_maxima

_CAREFUL_ROUNDS = 3  # promoting a row can make another pivot unstable, but seldom twice over


class Ladder:
    is_usable = False
    _corner: Any
    _system: Distributed | None  # None if its factors overflow, or once the matrix is gathered
    _gathered: Gathered | None
    _is_trusted: bool  # the inertia of _system
    _rounds_left: int

    def __init__(self, group: Group, options: Options) -> None:
        self._group, self._options, self.share = group, options, Share(options)

    @property
    def inertia(self) -> tuple[int, int, int]:
        factors = self._gathered or self._system
        assert factors is not None
        return factors.inertia

    @property
    def certain(self) -> bool:
        return self._gathered.certain if self._gathered else self._is_trusted

    def factor(self, stack: Stack, corner: Any) -> None:
        self.is_usable, self._gathered, self._rounds_left = False, None, _CAREFUL_ROUNDS
        self._corner = corner
        self.share.load(stack)
        self._distribute(carefully=False)
        self._climb_until_trusted()

    def _distribute(self, carefully: bool) -> None:
        group, share, corner = self._group, self.share, self._corner
        self._system, self._is_trusted = None, False
        contribution = share.eliminate(carefully)
        border = Border(group, corner.shape[0], len(share.promoted))
        if not border.factor(contribution, corner, self._options, strict=carefully):
            return
        system = Distributed(group, share, border, share.stack.symmetric, corner)
        contracts = system.contracts()
        if not contracts and border.declare_zeros():
            system = Distributed(group, share, border, share.stack.symmetric, corner)
            contracts = system.contracts()
        self._is_trusted = contracts and system.has_plain_null_vectors()
        if group.any(share.stack.K is not share.stack.symmetric):  # solves are for K as given
            system = Distributed(group, share, border, share.stack.K, corner)
        self._system = system

    def _climb(self) -> bool:
        """Factor again on the next rung. False at the top."""
        group, share = self._group, self.share
        if self._gathered:
            return False
        if self._rounds_left:
            maxima = shared_row_maxima(group, share.stack.border, self._corner)
            if group.any(share.promote_unstable(maxima)) or self._rounds_left == _CAREFUL_ROUNDS:
                logger.info("factoring the blocks again more carefully")
                self._rounds_left -= 1
                self._distribute(carefully=True)
                return True
            self._rounds_left = 0
        if not fits_on_root(group, share.stack, share.solver.statistics()["nbytes"]):
            return False
        logger.info("gathering the whole matrix on rank 0")
        self._system = None
        self._gathered = Gathered(group, share.stack, self._corner, self._options.threads)
        return True

    def _climb_until_trusted(self) -> None:
        while not self.certain and self._climb():
            pass
        if self._system is None and self._gathered is None:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        self.is_usable = True

    def _solve_as_factored(self, b: Floats, c: Floats, steps: int) -> Answer:
        if self._gathered:
            return self._gathered.solve(b, c, steps)
        assert self._system is not None
        solution = self._system.solve_columns(self._system.joined(b, c), steps)
        x, y = self._system.parted(solution.x)
        if solution.accurate:
            return Answer(x, y, 0, False)
        return Answer(x, y, error_to_warn_of(solution.errors), bool(solution.inconsistent.any()))

    def solve(self, b: Floats, c: Floats, steps: int) -> Answer:
        """A lack of a solution is believed only on the highest rung: the noise of a border that
        lost digits can look the same."""
        while True:  # each turn climbs a rung
            answer = self._solve_as_factored(b, c, steps)
            if not (answer.error or answer.inconsistent):
                return answer
            self.is_usable = False
            has_climbed = self._climb()
            self._climb_until_trusted()
            if not has_climbed:
                return answer
