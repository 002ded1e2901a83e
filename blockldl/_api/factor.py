"""ldl and the Factor that it returns."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgWarning

from blockldl._api import pickling
from blockldl._api.options import Options, checked_options
from blockldl._driver.recovery import MAX_STEPS, recover
from blockldl._driver.solver import Solver
from blockldl._factors.explicit import Explicit, block_diagonal, log_abs_determinant
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import SingularMatrixError

MatrixLike = sp.sparray | sp.spmatrix | ArrayLike

_DEFAULTS = Options()
_DEFAULT_SETUP = _DEFAULTS.setup()


class Inertia(NamedTuple):
    """How many eigenvalues have each sign."""

    positive: int
    negative: int
    zero: int


Inertia.__module__ = "blockldl"


@dataclass(frozen=True)
class Info:
    """How a factorization went. docs/api.md describes the fields."""

    __module__ = "blockldl"

    method: str
    blocks: int
    tail: str
    tail_size: int
    pivoting: str
    two_by_two: int
    delayed: int
    growth: float
    nbytes: int


class Factor:
    """The factorization ``(S K S)[perm][:, perm] = L D L'`` of a symmetric K, from `ldl`.

    It keeps its own copy of K. Threads may share it for `solve`, and it can be pickled.
    """

    __module__ = "blockldl"  # the name that pickles carry
    __slots__ = ("__weakref__", "_cache", "_options", "_solver")

    _solver: Solver
    _options: Options
    _cache: tuple[int, Explicit] | None

    def __init__(self) -> None:
        raise TypeError("a Factor comes from blockldl.ldl(K)")

    def solve(self, b: MatrixLike, refine: int | None = None) -> NDArray[Any]:
        """Solve ``K x = b`` for a vector or a matrix ``b``, real or complex.

        The solution is refined until its componentwise backward error is below 1e-12. If that
        stalls, K is factored again more carefully; if that fails too, a ``LinAlgWarning`` gives
        the error reached. ``refine`` limits the steps, and 0 gives the bare, unchecked solve.

        Raises `SingularMatrixError` if K is singular and ``b`` is not in its range.
        """
        steps = MAX_STEPS if refine is None else _checked_steps(refine)
        solver = self._solver
        solution = solver.solve(b, steps)
        if not solution.accurate:
            was_certain = solver.certain
            inconsistent, error = recover(solver, b, steps, solution)
            if was_certain and not solver.certain:
                warn_of_uncertain_inertia()
            if error:
                warn_of_inaccuracy(error, stacklevel=2)
            if inconsistent.any():
                raise SingularMatrixError(
                    f"K is singular (rank {self.rank} of {solver.n}) and b is not in its range: "
                    "no solution exists"
                )
        return solution.x

    __call__ = solve

    def refactor(self, K: MatrixLike) -> None:
        """Factor a new K with the same options, reusing the analysis if the pattern is the same.

        If K is rejected as input, the old factors stay. After any other failure the factor
        either is unchanged or raises until a later ``refactor`` succeeds.
        """
        self._cache = None
        self._solver.factor(K)
        if not self._solver.certain:
            warn_of_uncertain_inertia()

    @property
    def shape(self) -> tuple[int, int]:
        return self._solver.n, self._solver.n

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """The factors are always in double precision."""
        return np.dtype(np.float64)

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues of K."""
        return Inertia(*self._solver.inertia())

    @property
    def rank(self) -> int:
        positive, negative, _ = self._solver.inertia()
        return positive + negative

    @property
    def nnz(self) -> int:
        """The entries in the pattern of L, with its unit diagonal and any padding."""
        return self._solver.entries()

    @property
    def info(self) -> Info:
        return Info(**self._solver.statistics())

    def slogdet(self) -> tuple[float, float]:
        """The sign and the natural logarithm of ``|det K|``, as in ``numpy.linalg.slogdet``."""
        self._stabilize()
        _, negative, zero = self._solver.inertia()
        if zero:
            return 0.0, -np.inf
        return (-1.0) ** negative, log_abs_determinant(*self._solver.pivots())

    def _stabilize(self) -> None:
        was_certain = self._solver.certain
        self._solver.stabilize()
        if was_certain and not self._solver.certain:
            warn_of_uncertain_inertia(stacklevel=4)

    def _explicit(self) -> Explicit:
        self._stabilize()
        cache = self._cache
        if cache is None or cache[0] != self._solver.version:
            cache = self._cache = self._solver.version, self._solver.explicit()
        return cache[1]

    @property
    def L(self) -> sp.csc_array:
        """The unit lower triangular factor."""
        return self._explicit().L.copy()

    @property
    def D(self) -> sp.csc_array:
        """The symmetric block diagonal factor, with blocks of order 1 and 2."""
        factors = self._explicit()
        return block_diagonal(factors.d, factors.e)

    @property
    def perm(self) -> Integers:
        """Row j of the factors is row ``perm[j]`` of K."""
        return self._explicit().perm.copy()

    @property
    def scale(self) -> Floats:
        """The diagonal of S, in the order of K's rows."""
        return self._explicit().scale.copy()

    def __getstate__(self) -> dict[str, Any]:
        return pickling.state_of(self._solver, self._options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._solver, self._options = pickling.restore(state)
        self._cache = None

    def __repr__(self) -> str:
        return f"<blockldl.Factor of order {self._solver.n}>"


def warn_of_uncertain_inertia(stacklevel: int = 3) -> None:
    message = "K is so close to singular that its inertia is uncertain"
    warnings.warn(message, LinAlgWarning, stacklevel=stacklevel)


def warn_of_inaccuracy(error: float, stacklevel: int) -> None:
    message = f"the solution may be inaccurate: its backward error is {error:.1e}"
    warnings.warn(message, LinAlgWarning, stacklevel=stacklevel + 1)


def _checked_steps(refine: Any) -> int:
    if refine is True:
        return MAX_STEPS
    if not hasattr(refine, "__index__") or operator.index(refine) < 0:
        raise ValueError(f"refine must be None or a number of steps from 0 up, not {refine!r}")
    return min(operator.index(refine), 1000)


def ldl(
    K: MatrixLike,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
) -> Factor:
    """Factor the real symmetric matrix K, which may be indefinite or singular.

    Parameters
    ----------
    K : sparse matrix or array, or dense array
    triangle : None, "lower" or "upper"
        Read only that half of K. By default K must be symmetric, to rounding.
    method : "auto", "block" or "sparse"
        "block" eliminates block-diagonal constraints first, and is an error if K has none.
        "auto" picks by predicted cost.
    ordering : "auto", "amd", "metis", "natural" or a permutation
        The fill-reducing order of the sparse engine.
    pivot_threshold : float in [0, 1]
        On the block route, the share of its row's largest entry that a pivot must reach
        (default 0.1). On the sparse route, pivot so that ``|L| <= 1 / min(threshold, 0.5)``;
        by default a fixed order is tried and checked first, then 0.01.
    threads : int
        By default, the processors available, within the usual thread-limit variables.

    Raises
    ------
    ValueError
        If K is not square, real, symmetric and finite, or its index arrays are corrupt.
    """
    factor = Factor.__new__(Factor)
    if (
        triangle is None
        and pivot_threshold is threads is None
        and method is _DEFAULTS.method
        and ordering is _DEFAULTS.ordering
    ):  # checking the defaults would take as long as factoring a tiny matrix
        factor._options, factor._solver = _DEFAULTS, Solver(_DEFAULT_SETUP)
    else:
        factor._options = checked_options(triangle, method, ordering, pivot_threshold, threads)
        factor._solver = Solver(factor._options.setup())
    factor._cache = None
    factor._solver.factor(K)
    if not factor._solver.certain:
        warn_of_uncertain_inertia()
    return factor
