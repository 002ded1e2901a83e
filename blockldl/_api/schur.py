"""schur and the partial factorization that it returns."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockldl._api import checked
from blockldl._api.elimination import product_with_inverse, split
from blockldl._api.factor import Inertia, MatrixLike
from blockldl._api.options import Options, checked_options
from blockldl._driver.queries import full_matrix
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import right_hand_side
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import NotFiniteRightHandSide, SingularMatrixError


def _checked_keep(keep: Any, n: int) -> Integers:
    rows = np.asarray(keep)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError("keep must be a 1-D sequence of row numbers; for a mask, use flatnonzero")
    if rows.size and not 0 <= rows.min() <= rows.max() < n:
        raise ValueError(f"keep has a row outside the range [0, {n})")
    if len(np.unique(rows)) < len(rows):
        raise ValueError("keep has a duplicate: it must name each row at most once")
    return rows.astype(np.intp)


def _without_kept(options: Options, rest: Integers, n: int) -> Options:
    """The options for the eliminated part, which holds both triangles."""
    ordering = options.ordering
    if not isinstance(ordering, str):
        if len(ordering) != n:
            raise ValueError(f"ordering has {len(ordering)} entries, but K has {n} rows")
        number = np.full(n, -1, np.int32)
        number[rest] = np.arange(len(rest))
        ordering = number[ordering][number[ordering] >= 0]
    return options._replace(triangle=None, ordering=ordering)


class Schur:
    """A partial factorization, from `schur`. With 1 for the eliminated rows and 2 for the kept,
    ``matrix`` is ``K22 - K21 inv(K11) K12``."""

    __slots__ = ("__weakref__", "_border", "_keep", "_matrix", "_options", "_rest", "_solver")

    _options: Options
    _solver: Solver
    _keep: Integers
    _rest: Integers
    _border: Any
    _matrix: Floats | None  # None after a refactor that failed

    def __init__(self) -> None:
        raise TypeError("a partial factorization comes from blockldl.schur(K, keep)")

    def _factor(self, inner: Any, border: Any, corner: Any) -> None:
        self._matrix = None
        self._solver.factor(inner)
        if not self._solver.certain:
            checked.warn_of_uncertain_inertia()
        product = None if self._solver.zero else product_with_inverse(self._solver, border)
        if product is None or self._solver.zero:
            n, zero = self._solver.n, self._solver.zero
            raise SingularMatrixError(
                f"the eliminated part of K is singular (rank {n - zero} of {n}), so there is no "
                "Schur complement: keep more rows"
            )
        self._border, self._matrix = border, corner.toarray() - product

    def _ready(self) -> Floats:
        if self._matrix is None:
            raise RuntimeError("the last refactor did not finish: call refactor() again")
        return self._matrix

    def _checked_b(self, b: Any) -> Any:
        self._ready()
        b = right_hand_side(b, len(self._rest) + len(self._keep))
        if not np.isfinite(b).all():
            raise NotFiniteRightHandSide
        return b

    @property
    def matrix(self) -> Floats:
        """The Schur complement: dense, in the order of ``keep``."""
        return self._ready().copy()

    @property
    def inertia(self) -> Inertia:
        """The inertia of the eliminated part. With that of `matrix` it adds up to K's."""
        self._ready()
        return Inertia(*self._solver.inertia())

    def reduce(self, b: MatrixLike) -> NDArray[Any]:
        """The right-hand side for `matrix`, from a vector or a matrix as tall as K."""
        given = self._checked_b(b)
        x = checked.solve(self._solver, given[self._rest])
        result: NDArray[Any] = given[self._keep] - self._border.T @ x
        return result

    def expand(self, y: ArrayLike, b: MatrixLike) -> NDArray[Any]:
        """The ``x`` with ``x[keep] = y`` that satisfies the eliminated rows of ``K x = b``."""
        given, kept = self._checked_b(b), np.asarray(y)
        if kept.shape != (shape := (len(self._keep), *given.shape[1:])):
            raise ValueError(f"y must have the shape {shape}, but has {kept.shape}")
        if kept.dtype.kind not in "biufc" or not np.isfinite(kept).all():
            raise ValueError("y must hold finite numbers")
        inner = checked.solve(self._solver, given[self._rest] - self._border @ kept)
        x: NDArray[Any] = np.empty(given.shape, inner.dtype)
        x[self._keep], x[self._rest] = kept, inner
        return x

    def refactor(self, K: MatrixLike) -> None:
        """Eliminate the same rows of a new K, reusing the analysis if the pattern is the same."""
        full, n = full_matrix(K, self._options.setup()), len(self._rest) + len(self._keep)
        if full.shape[0] != n:
            raise ValueError(f"K must keep its order {n}, but its shape is {full.shape}")
        self._factor(*split(full, self._keep)[1:])

    def __reduce__(self) -> Any:
        raise TypeError("a partial factorization cannot be pickled: pickle K, or its matrix")

    def __repr__(self) -> str:
        return f"<blockldl Schur complement of order {len(self._keep)}>"


def schur(
    K: MatrixLike,
    keep: Sequence[int] | Integers,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
) -> Schur:
    """Eliminate every row of K but those in ``keep``. The other arguments are those of `ldl`.

    Raises
    ------
    SingularMatrixError
        If the eliminated part is singular.
    ValueError
        If ``keep`` is not a list of distinct rows, or `ldl` would reject K.
    """
    result = Schur.__new__(Schur)
    result._options = checked_options(triangle, method, ordering, pivot_threshold, threads)
    full = full_matrix(K, result._options.setup())
    result._keep = _checked_keep(keep, full.shape[0])
    result._rest, *parts = split(full, result._keep)
    result._solver = Solver(_without_kept(result._options, result._rest, full.shape[0]).setup())
    result._factor(*parts)
    return result
