"""ldl on several ranks, and the Factor that it returns."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike, NDArray

from blockldl import Inertia
from blockldl._internal import (
    MatrixLike,
    Need,
    checked_options,
    checked_steps,
    error_to_warn_of,
    factors_with,
    no_solution,
    real_columns,
    recover,
    warn_of_inaccuracy,
    warn_of_uncertain_inertia,
)
from blockldl.mpi._distributed import Distributed
from blockldl.mpi._gathered import Gathered
from blockldl.mpi._group import Group
from blockldl.mpi._input import checked_corner, stack_blocks, stack_right_hand_sides
from blockldl.mpi._lockstep import checked_communicator, together
from blockldl.mpi._share import Share

Solution = tuple[list[NDArray[Any]], NDArray[Any]]


class _Complaints(NamedTuple):
    """Of a solve. They are raised once the ranks no longer wait for each other."""

    is_newly_uncertain: bool = False
    error: float = 0  # the worst backward error that deserves a warning
    has_no_solution: bool = False


class Factor:
    """The factors of a bordered block system, from `blockldl.mpi.ldl`.

    `solve` and `refactor` are collective: every rank must call them, in the same order. An error on
    one rank is raised on all, and names that rank.

    Examples
    --------
    >>> import numpy as np
    >>> from blockldl import mpi
    >>> blocks, borders, corner = [2 * np.eye(2)], [np.ones((1, 2))], np.zeros((1, 1))
    >>> F = mpi.ldl(blocks, borders, corner)
    >>> isinstance(F, mpi.Factor)
    True
    """

    __module__ = "blockldl.mpi"

    _group: Group
    _share: Share
    _factors: Distributed | Gathered | None = None  # None unless a factorization has finished

    def __init__(self) -> None:
        raise TypeError("a Factor comes from blockldl.mpi.ldl(blocks, borders, corner)")

    def _ready(self) -> Distributed | Gathered:
        if self._factors is None:
            raise RuntimeError("the last factorization did not finish: call refactor() again")
        return self._factors

    def _factor(self, blocks: Any, borders: Any, corner: Any) -> bool:
        """Return whether the inertia is certain."""
        C = checked_corner(corner)
        stack = stack_blocks(blocks, borders, C.shape[0], self._share.options.threads)
        self._group.require_same("corner", C.indptr, C.indices, C.data)
        self._factors = None
        self._share.load(stack)
        with np.errstate(all="ignore"):
            factors = factors_with(Need.CERTAINTY, Distributed(self._group, self._share, C))
        if not factors.is_finite:
            raise LinAlgError("K cannot be factored: its pivots overflow or underflow")
        self._factors = factors
        return factors.certain

    def _solve_columns(self, b: NDArray[Any], steps: int) -> tuple[NDArray[Any], _Complaints]:
        first = self._ready()
        solution: Any = first.solve(b, steps)
        if solution.accurate:
            return solution.x, _Complaints()
        self._factors = None  # if a rank fails now, the others may hold other factors than it does
        recover(b, steps, solution)
        self._factors = last = solution.source
        is_newly_uncertain = first.certain and not last.certain
        error, has_no_solution = error_to_warn_of(solution), solution.inconsistent.any()
        return solution.x, _Complaints(is_newly_uncertain, error, has_no_solution)

    def _solve(self, bs: Any, c: Any, refine: Any) -> tuple[Solution, _Complaints]:
        self._ready()
        group, stack, steps = self._group, self._share.stack, checked_steps(refine)
        b, shared = stack_right_hand_sides(bs, c, stack.start, stack.border.shape[1])
        group.require_same("c or refine", shared, np.array(steps))
        is_complex = group.any(np.iscomplexobj(b) or np.iscomplexobj(shared))
        dtype = np.complex128 if is_complex else np.float64
        rhs = real_columns(b.astype(dtype, copy=False)), real_columns(shared.astype(dtype))
        with np.errstate(all="ignore"):
            whole, complaints = self._solve_columns(group.joined(*rhs), steps)
        x, y = group.parted(whole, *stack.border.shape)
        own = x.view(dtype).reshape(b.shape)
        xs = [own[i:j] for i, j in pairwise(stack.start.tolist())]
        return (xs, y.view(dtype).reshape(shared.shape)), complaints

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues.

        Returns
        -------
        blockldl.Inertia
            Of the whole matrix, and the same on every rank.

        Examples
        --------
        >>> import numpy as np
        >>> from blockldl import mpi
        >>> blocks, borders, corner = [2 * np.eye(2)], [np.ones((1, 2))], np.zeros((1, 1))
        >>> F = mpi.ldl(blocks, borders, corner)
        >>> F.inertia
        Inertia(positive=2, negative=1, zero=0)
        """
        return Inertia(*self._ready().inertia())

    def refactor(
        self, blocks: Sequence[MatrixLike], borders: Sequence[MatrixLike], corner: MatrixLike
    ) -> None:
        """Factor new values, reusing each rank's analysis if its patterns are the same.

        If any rank's input is rejected, the old factors stay.

        Parameters
        ----------
        blocks, borders, corner
            As in `blockldl.mpi.ldl`.

        Returns
        -------
        None
            The Factor is changed in place.

        Examples
        --------
        >>> import numpy as np
        >>> from blockldl import mpi
        >>> blocks, borders, corner = [2 * np.eye(2)], [np.ones((1, 2))], np.zeros((1, 1))
        >>> F = mpi.ldl(blocks, borders, corner)
        >>> F.refactor([-blocks[0]], borders, corner)
        >>> F.inertia
        Inertia(positive=1, negative=2, zero=0)
        """
        if not together(self._group.comm, self._factor, blocks, borders, corner):
            warn_of_uncertain_inertia()

    def solve(
        self, bs: Sequence[ArrayLike], c: ArrayLike, refine: int | None = None
    ) -> tuple[list[NDArray[Any]], NDArray[Any]]:
        """Solve the whole system, refined and checked as in `blockldl.Factor.solve`.

        Parameters
        ----------
        bs : list of array_like
            A vector or a matrix for each of this rank's blocks.
        c : array_like
            The shared rows' right-hand side, the same on every rank.
        refine : int, optional
            As in `blockldl.Factor.solve`.

        Returns
        -------
        xs : list of ndarray
            The unknowns of this rank's blocks.
        y : ndarray
            The shared unknowns.

        Examples
        --------
        >>> import numpy as np
        >>> from blockldl import mpi
        >>> blocks, borders, corner = [2 * np.eye(2)], [np.ones((1, 2))], np.zeros((1, 1))
        >>> F = mpi.ldl(blocks, borders, corner)
        >>> F.solve([np.zeros(2)], [2.0])
        ([array([1., 1.])], array([-2.]))
        """
        solution, complaints = together(self._group.comm, self._solve, bs, c, refine)
        if complaints.is_newly_uncertain:
            warn_of_uncertain_inertia()
        if complaints.error:
            warn_of_inaccuracy(complaints.error)
        if complaints.has_no_solution:
            positive, negative, zero = self.inertia
            raise no_solution(positive + negative, positive + negative + zero)
        return solution


def _new_factor(
    comm: Any, blocks: Any, borders: Any, corner: Any, threads: Any
) -> tuple[Factor, bool]:
    factor = Factor.__new__(Factor)
    factor._group = Group(comm)
    share = factor._group.thread_share()
    options = checked_options(None, "sparse", "auto", None, share if threads is None else threads)
    factor._share = Share(options)
    return factor, factor._factor(blocks, borders, corner)


def ldl(
    blocks: Sequence[MatrixLike],
    borders: Sequence[MatrixLike],
    corner: MatrixLike,
    comm: Any = None,
    *,
    threads: int | None = None,
) -> Factor:
    """Factor a symmetric bordered block system. Every rank of ``comm`` must call it.

    Parameters
    ----------
    blocks : list of symmetric matrices
        This rank's ``K_i``; there may be none. A block may be singular by itself.
    borders : list of matrices
        Its ``B_i``, each with a row for every row of ``corner``.
    corner : symmetric matrix
        ``C``, the same on every rank.
    comm : mpi4py communicator
        By default ``COMM_WORLD``.
    threads : int
        For each rank. By default the ranks on one machine share its processors.

    Returns
    -------
    blockldl.mpi.Factor
        This rank's part of the factors.

    Examples
    --------
    On one rank, with one block:

    >>> import numpy as np
    >>> from blockldl import mpi
    >>> blocks, borders, corner = [2 * np.eye(2)], [np.ones((1, 2))], np.zeros((1, 1))
    >>> mpi.ldl(blocks, borders, corner).inertia
    Inertia(positive=2, negative=1, zero=0)
    """
    comm = checked_communicator(comm)
    factor, is_certain = together(comm, _new_factor, comm, blocks, borders, corner, threads)
    if not is_certain:
        warn_of_uncertain_inertia()
    return factor
