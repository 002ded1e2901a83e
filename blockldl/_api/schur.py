"""schur and the partial factorization that it returns."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockldl._api.options import Options, checked_options, checked_rows
from blockldl._api.summaries import Inertia
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import finite_right_hand_side
from blockldl._queries.bordered import Bordered
from blockldl._queries.complement import eliminate
from blockldl._runtime.annotations import Floats, Integers, MatrixLike
from blockldl._runtime.progress import Progress, reporting_to


def _without_kept(options: Options, keep: Integers, n: int) -> Options:
    """The options for the eliminated part, which holds both triangles."""
    ordering = options.ordering
    if not isinstance(ordering, str):
        if len(ordering) != n:
            raise ValueError(f"ordering has {len(ordering)} entries, but K has {n} rows")
        rest, number = np.delete(np.arange(n), keep), np.full(n, -1, np.int32)
        number[rest] = np.arange(len(rest))
        ordering = number[ordering][number[ordering] >= 0]
    return options._replace(triangle=None, ordering=ordering)


class Schur:
    """A partial factorization, as `schur` returns it.

    With 1 for the eliminated rows and 2 for the kept, `matrix` is ``K22 - K21 inv(K11) K12``.

    Examples
    --------
    Solve ``K x = b`` by way of the small dense system on the kept rows.

    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> S = blockldl.schur(K, keep=[2])
    >>> b = [0, 0, 2]
    >>> S.expand(np.linalg.solve(S.matrix, S.reduce(b)), b)
    array([ 1.,  1., -2.])
    """

    __module__ = "blockldl"
    __slots__ = ("__weakref__", "_elimination", "_keep", "_options", "_order", "_solver")

    _options: Options
    _solver: Solver
    _order: int  # of K
    _keep: Integers
    _elimination: tuple[Bordered, Floats] | None  # None after a refactor that failed

    def __init__(self) -> None:
        raise TypeError("a partial factorization comes from blockldl.schur(K, keep)")

    def _eliminate(self, full: Any, progress: Progress | None) -> None:
        with reporting_to(progress):
            self._elimination = None
            self._elimination = eliminate(self._solver, full, self._keep)

    def _ready(self) -> tuple[Bordered, Floats]:
        if self._elimination is None:
            raise RuntimeError("the last refactor did not finish: call refactor() again")
        return self._elimination

    @property
    def matrix(self) -> Floats:
        """The Schur complement.

        Returns
        -------
        ndarray
            A dense copy, with its rows and columns in the order of ``keep``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> S = blockldl.schur(K, keep=[2])
        >>> S.matrix
        array([[-1.]])
        """
        return self._ready()[1].copy()

    @property
    def inertia(self) -> Inertia:
        """The inertia of the eliminated part.

        Returns
        -------
        Inertia
            With that of `matrix`, it adds up to K's.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> S = blockldl.schur(K, keep=[2])
        >>> S.inertia
        Inertia(positive=2, negative=0, zero=0)
        """
        return Inertia(*self._ready()[0].interior.inertia())

    def reduce(self, b: MatrixLike) -> NDArray[Any]:
        """Turn a right-hand side for K into one for `matrix`.

        Parameters
        ----------
        b : array_like or sparse array, shape (n,) or (n, k)
            As tall as K.

        Returns
        -------
        ndarray
            ``b2 - K21 inv(K11) b1``, with a row for each kept row.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> S = blockldl.schur(K, keep=[2])
        >>> S.reduce([2, 4, 0])
        array([-3.])
        """
        return self._ready()[0].reduce(finite_right_hand_side(b, self._order))

    def expand(self, y: ArrayLike, b: MatrixLike) -> NDArray[Any]:
        """Complete a solution on the kept rows to one of the whole system.

        Parameters
        ----------
        y : array_like
            The unknowns of the kept rows, in the order of ``keep``.
        b : array_like or sparse array, shape (n,) or (n, k)
            The right-hand side for K.

        Returns
        -------
        x : ndarray
            It has ``x[keep] = y``, and satisfies the eliminated rows of ``K x = b``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> S = blockldl.schur(K, keep=[2])
        >>> S.expand([-2], [0, 0, 2])
        array([ 1.,  1., -2.])
        """
        bordered = self._ready()[0]
        given, kept = finite_right_hand_side(b, self._order), np.asarray(y)
        if kept.shape != (shape := (len(self._keep), *given.shape[1:])):
            raise ValueError(f"y must have the shape {shape}, but has {kept.shape}")
        if kept.dtype.kind not in "biufc" or not np.isfinite(kept).all():
            raise ValueError("y must hold finite numbers")
        return bordered.expand(kept, given)

    def refactor(self, K: MatrixLike, *, progress: Progress | None = None) -> None:
        """Eliminate the same rows of a new K, reusing the analysis if the pattern is the same.

        Parameters
        ----------
        K : sparse array or matrix, or array_like
            Of the same order as before.
        progress : callable, optional
            As in `ldl`.

        Returns
        -------
        None
            The partial factorization is changed in place.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> S = blockldl.schur(K, keep=[2])
        >>> S.refactor(2 * K)
        >>> S.matrix
        array([[-2.]])
        """
        full = self._options.setup().full_matrix(K)
        if full.shape[0] != self._order:
            raise ValueError(f"K must keep its order {self._order}, but its shape is {full.shape}")
        self._eliminate(full, progress)

    def __reduce__(self) -> Any:
        raise TypeError("a partial factorization cannot be pickled: pickle K, or its matrix")

    def __repr__(self) -> str:
        return f"<blockldl.Schur of order {len(self._keep)}>"


def schur(
    K: MatrixLike,
    keep: Sequence[int] | Integers,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Schur:
    """Eliminate every row of K but some, which leaves their Schur complement.

    Parameters
    ----------
    K : sparse array or matrix, or array_like, shape (n, n)
        As in `ldl`.
    keep : sequence of int
        The rows to keep. Their complement is dense, so some thousands are a practical limit.
    triangle, method, ordering, pivot_threshold, threads, progress : optional
        As in `ldl`.

    Returns
    -------
    Schur
        It holds the complement, and carries right-hand sides to it and solutions back.

    Raises
    ------
    SingularMatrixError
        If the eliminated part is singular.
    ValueError
        If `keep` is not a list of distinct rows, or `ldl` would reject K.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> blockldl.schur(K, keep=[1, 2]).matrix
    array([[ 2. ,  1. ],
           [ 1. , -0.5]])
    """
    result = Schur.__new__(Schur)
    result._options = checked_options(triangle, method, ordering, pivot_threshold, threads)
    full = result._options.setup().full_matrix(K)
    result._order, result._keep = full.shape[0], checked_rows("keep", keep, full.shape[0])
    result._solver = Solver(_without_kept(result._options, result._keep, result._order).setup())
    result._eliminate(full, progress)
    return result
