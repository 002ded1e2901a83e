"""ldl on several ranks, and the Factor that it returns."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockldl._api import checked
from blockldl._api.factor import Inertia, MatrixLike, checked_steps
from blockldl._api.options import Options, checked_options
from blockldl._driver.queries import full_matrix
from blockldl._driver.recovery import CONSISTENT, INCONSISTENT, MAX_STEPS
from blockldl._driver.refine import ACCURATE
from blockldl._matrix.convert import real_columns
from blockldl._runtime.errors import SingularMatrixError
from blockldl.mpi._group import Group
from blockldl.mpi._input import stack_blocks, stack_right_hand_sides
from blockldl.mpi._system import System


def _fingerprint(*arrays: Any) -> Any:
    return [(a.shape, hashlib.sha256((a + 0).tobytes()).digest()) for a in arrays]


def _checked_corner(corner: Any) -> Any:
    try:
        result = full_matrix(corner, Options().setup())
    except ValueError as error:
        raise ValueError(f"corner: {error}") from None
    result.eliminate_zeros()
    return result


class Factor:
    """The factors of a bordered block system, from `blockldl.mpi.ldl`.

    `solve` and `refactor` are collective: every rank must call them, in the same order. An error on
    one rank is raised on all, and names that rank.
    """

    __module__ = "blockldl.mpi"

    _group: Group
    _system: System
    _usable: bool

    def __init__(self) -> None:
        raise TypeError("a Factor comes from blockldl.mpi.ldl(blocks, borders, corner)")

    def _ready(self) -> System:
        if not self._usable:
            raise RuntimeError("the last factorization did not finish: call refactor() again")
        return self._system

    def _factor(self) -> None:
        self._usable = False
        with np.errstate(all="ignore"):
            self._system.factor()
        self._usable = True
        if not self._system.certain:
            checked.warn_of_uncertain_inertia()

    @property
    def inertia(self) -> Inertia:
        """Of the whole matrix."""
        return Inertia(*self._ready().inertia)

    def refactor(
        self, blocks: Sequence[MatrixLike], borders: Sequence[MatrixLike], corner: MatrixLike
    ) -> None:
        """Factor new values, reusing each rank's analysis if its patterns are the same."""
        with self._group.together():
            C = _checked_corner(corner)
            stack = stack_blocks(blocks, borders, C.shape[0])
        self._group.require_same("corner", _fingerprint(C.indptr, C.indices, C.data))
        self._system.load(stack, C)
        self._factor()

    def solve(
        self, bs: Sequence[ArrayLike], c: ArrayLike, refine: int | None = None
    ) -> tuple[list[NDArray[Any]], NDArray[Any]]:
        """Return this rank's ``x_i`` and the shared ``y``, refined as in `blockldl.Factor.solve`.

        Parameters
        ----------
        bs : list of vectors or matrices
            One for each of this rank's blocks.
        c : vector or matrix
            The shared rows' right-hand side, the same on every rank.
        """
        group, system = self._group, self._ready()
        start = system.share.stack.start
        with group.together():
            steps = MAX_STEPS if refine is None else checked_steps(refine)
            b, shared = stack_right_hand_sides(bs, c, start, system.share.stack.border.shape[1])
        group.require_same("c or refine", (_fingerprint(shared), steps))
        is_complex = group.largest(np.array([np.iscomplexobj(b) or np.iscomplexobj(shared)], float))
        dtype = np.complex128 if is_complex[0] else np.float64
        rhs = real_columns(b.astype(dtype, copy=False)), real_columns(shared.astype(dtype))
        with np.errstate(all="ignore"):
            (x, y), errors, loud = system.solve(rhs, steps)
            if (loud > 2 * ACCURATE).any() and not system.is_careful:
                self._usable = False
                system.promote_unstable()
                self._factor()
                (x, y), errors, loud = system.solve(rhs, steps)
        if system.inertia[2] and (loud > INCONSISTENT).any():
            raise SingularMatrixError("K is singular and b is not in its range: no solution exists")
        if (alarming := loud > (CONSISTENT if system.inertia[2] else 2 * ACCURATE)).any():
            checked.warn_of_inaccuracy(float(errors[alarming].max()))
        own = x.view(dtype).reshape(b.shape)
        return [own[i:j] for i, j in pairwise(start.tolist())], y.view(dtype).reshape(shared.shape)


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
    """
    factor = Factor.__new__(Factor)
    factor._group = group = Group(comm)
    share = group.thread_share()
    with group.together():
        options = checked_options(
            None, "sparse", "auto", None, share if threads is None else threads
        )
    factor._system, factor._usable = System(group, options), False
    factor.refactor(blocks, borders, corner)
    return factor
