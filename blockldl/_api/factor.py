"""ldl and the Factor that it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blockldl._api import pickling
from blockldl._api.options import Options, checked_options, checked_steps
from blockldl._driver.checked import finish_solve, stabilize
from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.solver import Solver
from blockldl._factors.explicit import Explicit, block_diagonal, log_abs_determinant
from blockldl._matrix.convert import checked_copy, finite_right_hand_side
from blockldl._queries import inverse
from blockldl._queries.condition import error_bounds, reciprocal_condition
from blockldl._queries.null_space import Projector, least_squares, null_space, projector
from blockldl._queries.sparse_null_space import sparse_null_space
from blockldl._runtime.annotations import Floats, Integers, MatrixLike
from blockldl._runtime.messages import warn_of_uncertain_inertia
from blockldl._runtime.progress import Progress, reporting_to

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
    """How a factorization went.

    Attributes
    ----------
    method : str
        The route taken: "block" or "sparse".
    blocks : int
        Constraint blocks eliminated.
    tail : str
        "dense" or "sparse": how what the blocks left was factored.
    tail_size : int
        Its order.
    pivoting : str
        In the tail: "fixed", "sytrf", "threshold", "equilibrated", "matched" or "strict".
        Pivots that `Factor.refactor` replays keep the name of the search that found them.
    two_by_two : int
        The 2x2 pivots.
    delayed : int
        The times that a column was passed up to a later front.
    growth : float
        The larger of the growth in the blocks' null-space bases and the largest diagonal entry of
        ``|L| |D| |L'|`` after equilibration. A dense reduced Hessian does not count.
    nbytes : int
        Memory held, with the copy of K and the analysis.
    """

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
    _cache: tuple[int, dict[str, Any]] | None  # by the version of the factors

    def __init__(self) -> None:
        raise TypeError("a Factor comes from blockldl.ldl(K)")

    def solve(self, b: MatrixLike, refine: int | None = None) -> NDArray[Any]:
        """Solve ``K x = b`` for a vector or a matrix ``b``: real or complex, dense or sparse.

        The solution is refined until its componentwise backward error is below 1e-12. If that
        stalls, K is factored again more carefully; if that fails too, a ``LinAlgWarning`` gives
        the error reached. Two kinds of row are held to less: those whose terms all vanish beside
        their neighbours', and the redundant rows of a singular K. An ill-conditioned K can leave
        ``x`` far from the exact solution all the same, with no warning: see `error_bound`.

        The result is dense, of ``b``'s shape. ``F(b)`` is the same call.

        Parameters
        ----------
        refine : int, optional
            The most steps of refinement, by default 12. With 0 the solve is bare and unchecked.

        Raises
        ------
        SingularMatrixError
            If K is singular and ``b`` is not in its range.
        """
        steps = MAX_STEPS if refine is None else checked_steps(refine)
        solution = self._solver.solve(b, steps)
        if not solution.accurate:
            finish_solve(self._solver, b, steps, solution)
        return solution.x

    __call__ = solve

    def refactor(self, K: MatrixLike, *, progress: Progress | None = None) -> None:
        """Factor a new K with the same options, reusing the analysis if the pattern is the same.

        If K is rejected as input, the old factors stay. After any other failure the factor
        either is unchanged or raises until a later ``refactor`` succeeds.

        `progress` is as in `ldl`.
        """
        self._cache = None
        if progress is None:  # entering a context would take as long as a tiny factorization
            self._solver.factor(K)
        else:
            with reporting_to(progress):
                self._solver.factor(K)
        if not self._solver.certain:
            warn_of_uncertain_inertia()

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of K."""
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
        """The number of nonzero eigenvalues of K."""
        positive, negative, _ = self._solver.inertia()
        return positive + negative

    @property
    def nnz(self) -> int:
        """The entries in the pattern of L, with its unit diagonal and any padding."""
        return self._solver.entries()

    @property
    def info(self) -> Info:
        """The route, the pivoting and the memory."""
        return Info(**self._solver.statistics())

    def slogdet(self) -> tuple[float, float]:
        """The sign and the natural logarithm of ``|det K|``, as in ``numpy.linalg.slogdet``."""
        stabilize(self._solver)
        _, negative, zero = self._solver.inertia()
        if zero:
            return 0.0, -np.inf
        return (-1.0) ** negative, log_abs_determinant(*self._solver.pivots())

    def rcond(self) -> float:
        """An estimate of ``1 / cond(K)`` in the 1-norm, from a few solves; 0 if K is singular."""
        return reciprocal_condition(self._solver)

    def error_bound(self, x: MatrixLike, b: MatrixLike) -> float | Floats:
        """How far ``x`` may be from the exact solution of ``K x = b``.

        Like that of LAPACK's expert drivers, the bound rests on an estimated norm. It takes a few
        solves for each column.

        Parameters
        ----------
        x, b : vectors or matrices of one shape
            ``x`` may come from any solver.

        Returns
        -------
        float, or an array with one for each column
            A bound on ``max|x - exact| / max|x|``. It is infinite if K is singular.
        """
        given = finite_right_hand_side(b, self._solver.n)
        try:
            solution = finite_right_hand_side(x, self._solver.n)
        except ValueError:
            raise ValueError(f"x must be finite, and have b's shape {given.shape}") from None
        if solution.shape != given.shape:
            raise ValueError(f"x must have b's shape {given.shape}, but has {solution.shape}")
        if given.ndim == 2:
            return error_bounds(self._solver, solution, given)
        return float(error_bounds(self._solver, solution[:, None], given[:, None])[0])

    @overload
    def null_space(self, *, sparse: Literal[False] = False) -> Floats: ...
    @overload
    def null_space(self, *, sparse: Literal[True]) -> sp.csc_array: ...

    def null_space(self, *, sparse: bool = False) -> Floats | sp.csc_array:
        """A basis of K's null space, with ``inertia.zero`` columns.

        Parameters
        ----------
        sparse : bool
            By default the basis is dense and orthonormal. A sparse one is not orthonormal. The
            entries of each of its columns name rows of K that depend on each other, with rounding
            noise left out.
        """
        return self._sparse_null_space().copy() if sparse else self._null_space().copy()

    def lstsq(self, b: MatrixLike) -> NDArray[Any]:
        """The shortest ``x`` that minimizes ``|K x - b|``, for a vector or a matrix ``b``."""
        x: NDArray[Any] = least_squares(self._solver, self._null_projector, b)
        return x

    def inverse_diagonal(self) -> Floats:
        """The diagonal of K's inverse, by selected inversion.

        Raises
        ------
        SingularMatrixError
            If K is singular.
        """
        return inverse.diagonal(self._with_tree())

    def inverse_entries(self, pattern: MatrixLike | None = None) -> sp.csc_array:
        """K's inverse on a sparse pattern, by selected inversion.

        Parameters
        ----------
        pattern : sparse or dense array of K's shape, optional
            The stored entries of a sparse matrix, or the nonzeros of a dense one. By default K's,
            in both triangles. Those outside the pattern of L cost a solve for each column.

        Raises
        ------
        SingularMatrixError
            If K is singular.
        """
        solver = self._with_tree()
        wanted = None if pattern is None else _checked_pattern(pattern, solver.n)
        return inverse.entries(solver, wanted)

    def _cached(self, name: str, make: Callable[[], Any]) -> Any:
        version, cache = self._solver.version, self._cache
        if cache is None or cache[0] != version:
            cache = self._cache = version, {}
        if name not in cache[1]:
            cache[1][name] = make()
        return cache[1][name]

    def _null_space(self) -> Floats:
        basis: Floats = self._cached("null space", lambda: null_space(self._solver))
        return basis

    def _sparse_null_space(self) -> sp.csc_array:
        basis: sp.csc_array = self._cached("dependencies", lambda: sparse_null_space(self._solver))
        return basis

    def _null_projector(self) -> Projector:
        def make() -> Projector:
            return projector(self._solver, self._sparse_null_space, self._null_space)

        found: Projector = self._cached("projector", make)
        return found

    def _with_tree(self) -> Solver:
        solver: Solver = self._cached("tree", lambda: inverse.fit_for_inversion(self._solver))
        return solver

    def _explicit(self) -> Explicit:
        stabilize(self._solver)
        factors: Explicit = self._cached("explicit", self._solver.explicit)
        return factors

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
        try:
            inertia, info = tuple(self.inertia), self.info
        except RuntimeError:
            return f"<blockldl.Factor of order {self._solver.n}, whose last refactor failed>"
        return (
            f"<blockldl.Factor of order {self._solver.n}: inertia {inertia}, {info.method} route, "
            f"{self.nnz:,} entries in L, {info.nbytes / 1e6:.3g} MB>"
        )


def _checked_pattern(pattern: Any, n: int) -> Any:
    try:
        wanted = checked_copy(pattern)
    except (TypeError, ValueError) as error:
        raise ValueError(f"pattern: {error}") from None
    if wanted.shape != (n, n):
        raise ValueError(f"pattern must have K's shape {(n, n)}, but has {wanted.shape}")
    return wanted


def ldl(
    K: MatrixLike,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Factor:
    """Factor the real symmetric matrix K, which may be indefinite or singular.

    Parameters
    ----------
    K : sparse matrix or array, or dense array
        Of real or integer values. It is copied and never changed. Sorted CSC or CSR in float64 is
        the fastest to read.
    triangle : None, "lower" or "upper"
        Read only that half of K. By default K must be symmetric to 512 rounding units, or 16 of
        single precision for float32. Its symmetric part is then factored, and solves are refined
        against K as given.
    method : "auto", "block" or "sparse"
        "block" eliminates block-diagonal constraints first, and is an error if K has none, also in
        a later ``refactor``. "sparse" skips the search for them. "auto" picks by predicted cost.
    ordering : "auto", "amd", "dissection", "metis", "natural" or a permutation
        The fill-reducing order of the sparse route. "auto" picks between minimum degree ("amd")
        and our nested dissection by predicted cost. "metis" needs the extra ``metis``. The last two
        turn ``method="auto"`` into "sparse", and ``method="block"`` ignores them.
    pivot_threshold : float in [0, 1]
        On the block route, the share of its row's largest entry that a pivot must reach
        (default 0.1). On the sparse route, pivot so that ``|L| <= 1 / min(threshold, 0.5)``;
        by default a fixed order is tried and checked first, then 0.01.
    threads : int
        By default, the processors available, within the usual thread-limit variables.
    progress : function of a phase and a fraction
        It is called on the caller's thread, about five times a second, and last with
        ``("done", 1.0)``. An exception in it cancels the call, as Ctrl-C does.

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
    if progress is not None:
        factor.refactor(K, progress=progress)
        return factor
    factor._solver.factor(K)
    if not factor._solver.certain:
        warn_of_uncertain_inertia()
    return factor
