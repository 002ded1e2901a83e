"""analyze and the Plan that it returns."""

from collections.abc import Sequence
from typing import Any, Literal

from blockldl._api.factor import Factor
from blockldl._api.options import Options, checked_options
from blockldl._driver.analysis import Analysis, analyze_and_predict
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Integers, MatrixLike
from blockldl._runtime.messages import warn_of_uncertain_inertia
from blockldl._runtime.progress import Progress, reporting_to


class Plan:
    """The analysis of one pattern, from `analyze`. It holds no values, and threads may share it.

    The predictions hold if the first way of factoring succeeds. Pivoting can add to them.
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
        """The shape of K."""
        return self._analysis.n, self._analysis.n

    @property
    def nnz(self) -> int:
        """The predicted `Factor.nnz`."""
        return self._nnz

    @property
    def flops(self) -> float:
        """The predicted floating-point operations of one factorization."""
        return self._flops

    @property
    def nbytes(self) -> int:
        """The predicted memory of one factor, with its copy of K and this plan."""
        return self._nbytes

    def factor(self, K: MatrixLike, *, progress: Progress | None = None) -> Factor:
        """Factor K with this analysis and its options. The result is an independent `Factor`.

        `progress` is as in `ldl`.

        Raises
        ------
        ValueError
            If K has a nonzero outside the plan's pattern, or `ldl` would reject it.
        """
        factor = Factor.__new__(Factor)
        factor._options, factor._solver, factor._cache = self._options, Solver(self._setup), None
        if progress is None:  # as in Factor.refactor
            factor._solver.factor_like(K, self._analysis, must_fit=True)
        else:
            with reporting_to(progress):
                factor._solver.factor_like(K, self._analysis, must_fit=True)
        if not factor._solver.certain:
            warn_of_uncertain_inertia()
        return factor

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
    """Analyze K's pattern, without factoring it. The arguments are those of `ldl`.

    Of the values, it reads the zeros on the diagonal and in the rows where that is zero. It also
    reads the diagonal's signs and sizes, to find constraints with a small regularization. The plan
    is correct for any values on the pattern, and fastest for values like these.
    """
    plan = Plan.__new__(Plan)
    plan._options = checked_options(triangle, method, ordering, pivot_threshold, threads)
    plan._setup = plan._options.setup()
    plan._analysis, plan._nnz, plan._flops, plan._nbytes = analyze_and_predict(K, plan._setup)
    return plan
