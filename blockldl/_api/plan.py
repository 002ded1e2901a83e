"""analyze and the Plan that it returns."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockldl._api.factor import Factor
from blockldl._api.options import Options, checked_options
from blockldl._driver.analysis import Analysis, analyze_and_predict
from blockldl._driver.batch import solve_batch
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import real_array
from blockldl._runtime.annotations import Floats, Integers, MatrixLike
from blockldl._runtime.messages import warn_of_uncertain_inertia
from blockldl._runtime.progress import Progress, reporting_to


class Plan:
    """The analysis of one pattern, as `analyze` returns it.

    It holds no values, and threads may share it. Its predictions hold if the first way of factoring
    succeeds. Pivoting can add to them.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> blockldl.analyze(K)
    <blockldl.Plan of order 3, with 6 entries in L>
    """

    __module__ = "blockldl"
    __slots__ = ("__weakref__", "_analysis", "_flops", "_nbytes", "_nnz", "_options", "_setup")

    _analysis: Analysis
    _options: Options
    _setup: Setup
    _nnz: int
    _flops: float
    _nbytes: int

    def __init__(self) -> None:
        raise TypeError("a Plan comes from blockldl.analyze(K)")

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of K.

        Returns
        -------
        tuple of int
            ``(n, n)``.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.analyze(K).shape
        (3, 3)
        """
        return self._analysis.n, self._analysis.n

    @property
    def nnz(self) -> int:
        """The predicted size of the factor L.

        Returns
        -------
        int
            Its entries, counted as in `Factor.nnz`.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.analyze(K).nnz
        6
        """
        return self._nnz

    @property
    def flops(self) -> float:
        """The predicted work of one factorization.

        Returns
        -------
        float
            Floating-point operations.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> blockldl.analyze(K).flops < blockldl.analyze(np.ones((50, 50))).flops
        True
        """
        return self._flops

    @property
    def nbytes(self) -> int:
        """The predicted memory of one Factor.

        Returns
        -------
        int
            Bytes, with its copy of K and this plan.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> K.nbytes < blockldl.analyze(K).nbytes < 10_000
        True
        """
        return self._nbytes

    def factor(
        self,
        K: MatrixLike | None = None,
        *,
        values: ArrayLike | None = None,
        shift: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Factor:
        """Factor ``K + diag(shift)`` with this analysis and its options.

        Parameters
        ----------
        K : sparse array or matrix, or array_like, optional
            Its nonzeros must lie within the pattern that was analyzed.
        values : array_like, optional
            In place of `K`: new ``.data`` for the matrix that `analyze` got, as in
            `Factor.refactor`.
        shift, progress : optional
            As in `ldl`.

        Returns
        -------
        Factor
            It is independent of the plan's other factors.

        Raises
        ------
        ValueError
            If K has a nonzero outside the plan's pattern, or `ldl` would reject it. Also
            unless exactly one of `K` and `values` is given.

        Examples
        --------
        >>> import numpy as np
        >>> import blockldl
        >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
        >>> plan = blockldl.analyze(K)
        >>> [plan.factor(sign * K).inertia.negative for sign in (1, -1)]
        [1, 2]
        """
        if (K is None) == (values is None):
            raise ValueError("pass either K or values, and not both: a Plan holds no values")
        factor = Factor.__new__(Factor)
        factor._options, factor._solver = self._options, Solver(self._setup)
        if progress is None:  # as in Factor.refactor
            factor._solver.factor_by_plan(self._analysis, K, values, shift)
        else:
            with reporting_to(progress):
                factor._solver.factor_by_plan(self._analysis, K, values, shift)
        if not factor._solver.certain:
            warn_of_uncertain_inertia()
        return factor

    def solve(self, values: ArrayLike, b: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
        """Solve a batch of systems on this pattern, in one call that the threads share.

        Each item is checked as by `Factor.solve`. A bad one raises nothing, and spoils no other.

        Parameters
        ----------
        values : array_like, shape (batch, nnz)
            Each row is new ``.data`` for the matrix that `analyze` got, as in `Factor.refactor`.
        b : array_like, shape (batch, n)
            A real right-hand side for each.

        Returns
        -------
        x : ndarray, shape (batch, n)
            The solutions, or NaN where not `ok`.
        ok : ndarray of bool, shape (batch,)
            False where ``factor(values=values[i]).solve(b[i])`` would raise or warn. Call that to
            learn why.

        Raises
        ------
        ValueError
            If an array has the wrong shape or is complex, or if `values` has no meaning.

        Examples
        --------
        >>> import scipy.sparse as sp
        >>> import blockldl
        >>> plan = blockldl.analyze(sp.csc_array([[2.0, 1], [1, 2]]))
        >>> x, ok = plan.solve([[2, 1, 1, 2], [1, 1, 1, 1]], [[3, 0], [3, 0]])
        >>> x
        array([[ 2., -1.],
               [nan, nan]])
        >>> ok
        array([ True, False])
        """
        rows, loads = real_array("values", values), real_array("b", b)
        if rows.ndim != 2:
            raise ValueError(f"values must have a row for each item, but its shape is {rows.shape}")
        if loads.shape != (shape := (len(rows), self._analysis.n)):
            raise ValueError(
                f"b must have the shape {shape}, with a row for each item, but has {loads.shape}"
            )
        return solve_batch(self._analysis, self._setup, self._flops, rows, loads)

    def __reduce__(self) -> Any:
        raise TypeError("a Plan cannot be pickled: pickle K, or a Factor")

    def __repr__(self) -> str:
        return f"<blockldl.Plan of order {self._analysis.n}, with {self._nnz} entries in L>"


def analyze(
    K: MatrixLike,
    *,
    triangle: Literal["lower", "upper"] | None = None,
    method: Literal["auto", "block", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
) -> Plan:
    """Analyze the pattern of K, to learn the cost of factoring it or to share the work.

    Parameters
    ----------
    K : sparse array or matrix, or array_like, shape (n, n)
        As in `ldl`.
    triangle, method, ordering, pivot_threshold, threads : optional
        As in `ldl`. They hold for every factor that the plan makes.

    Returns
    -------
    Plan
        It is correct for any values on the pattern, and fastest for values like these.

    Notes
    -----
    Of the values, the analysis reads the zeros on the diagonal and in the rows where that is zero.
    It also reads the diagonal's signs and sizes, to find constraints with a small regularization.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> plan = blockldl.analyze(K)
    >>> plan.factor(K).nnz == plan.nnz
    True
    """
    plan = Plan.__new__(Plan)
    plan._options = checked_options(triangle, method, ordering, pivot_threshold, threads)
    plan._setup = plan._options.setup()
    plan._analysis, plan._nnz, plan._flops, plan._nbytes = analyze_and_predict(K, plan._setup)
    return plan


class Entries(NamedTuple):
    """What values mean: K is the sum of ``values[sources[t]]`` at ``[rows[t], columns[t]]``."""

    rows: Integers
    columns: Integers
    sources: Integers
    length: int  # of values


def entries_of(plan: Plan) -> Entries:
    """With a triangle, a value off the diagonal is the source of two entries, or of none."""
    rows, columns, length = plan._analysis.coordinates()
    sources = np.arange(len(rows), dtype=rows.dtype)
    if plan._options.triangle is None:
        return Entries(rows.copy(), columns.copy(), sources, length)
    mirrored = rows > columns if plan._options.triangle == "lower" else rows < columns
    read = mirrored | (rows == columns)
    return Entries(
        np.r_[rows[read], columns[mirrored]],
        np.r_[columns[read], rows[mirrored]],
        np.r_[sources[read], sources[mirrored]],
        length,
    )


def twin_of(plan: Plan) -> Plan:
    """A Plan that shares this one's analysis, and does not keep it alive."""
    twin = Plan.__new__(Plan)
    for name in set(Plan.__slots__) - {"__weakref__"}:
        setattr(twin, name, getattr(plan, name))
    return twin
