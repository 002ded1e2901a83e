"""A linear solver for Pyomo's interior-point method, with inertia."""

from typing import Any

from numpy.linalg import LinAlgError
from pyomo.contrib.interior_point.linalg.base_linear_solver_interface import (
    IPLinearSolverInterface,
)
from pyomo.contrib.pynumero.linalg.base import LinearSolverResults, LinearSolverStatus
from pyomo.contrib.pynumero.sparse import BlockMatrix, BlockVector

from blockldl import Factor, Inertia, SingularMatrixError, ldl
from blockldl._internal import Options, checked_options

__all__ = ["LinearSolver"]


def _failure(error: Exception, raise_on_error: bool) -> Any:
    if raise_on_error:
        raise error
    if isinstance(error, SingularMatrixError):
        return LinearSolverResults(LinearSolverStatus.singular)
    if isinstance(error, MemoryError):
        return LinearSolverResults(LinearSolverStatus.not_enough_memory)
    return LinearSolverResults(LinearSolverStatus.error)


class LinearSolver(IPLinearSolverInterface):  # type: ignore[misc]
    """The linear solver for Pyomo's ``InteriorPointSolver(LinearSolver())``.

    Its methods are those of Pyomo's ``IPLinearSolverInterface``, and Pyomo calls them.

    Parameters
    ----------
    **options
        Those of `blockldl.ldl`, but ``shift`` and ``progress``.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from blockldl.backends.pyomo import LinearSolver
    >>> solver = LinearSolver(threads=1)
    >>> solver.do_numeric_factorization(sp.coo_array([[2.0, 1], [1, 0]])).status.name
    'successful'
    >>> solver.get_inertia()
    Inertia(positive=1, negative=1, zero=0)
    """

    def __init__(self, **options: Any) -> None:
        # Checked now, since Pyomo would report a bad option as a failed factorization.
        checked_options(*Options(**options))
        self._options = options
        self._factor: Factor | None = None
        self._current = False

    @classmethod
    def getLoggerName(cls) -> str:
        return "blockldl"

    def do_symbolic_factorization(self, matrix: Any, raise_on_error: bool = True) -> Any:
        """Only check the shape. The analysis depends on which diagonal values are zero, so the
        numeric step does it, and repeats it only when the pattern changes."""
        if matrix.shape[0] != matrix.shape[1]:
            error = ValueError(f"the matrix must be square, but its shape is {matrix.shape}")
            return _failure(error, raise_on_error)
        return LinearSolverResults(LinearSolverStatus.successful)

    def do_numeric_factorization(self, matrix: Any, raise_on_error: bool = True) -> Any:
        self._current = False
        K = matrix.tocoo() if isinstance(matrix, BlockMatrix) else matrix
        try:
            if self._factor is None:
                self._factor = ldl(K, **self._options)
            else:
                self._factor.refactor(K)
        except (ValueError, LinAlgError, MemoryError) as error:
            return _failure(error, raise_on_error)
        self._current = True
        if self._factor.inertia.zero:
            message = f"Factor is exactly singular: {self._factor.inertia}"
            return _failure(SingularMatrixError(message), raise_on_error)
        return LinearSolverResults(LinearSolverStatus.successful)

    def _factored(self) -> Factor:
        if self._factor is None or not self._current:
            raise RuntimeError("there are no factors: do_numeric_factorization must succeed first")
        return self._factor

    def do_back_solve(self, rhs: Any, raise_on_error: bool = True) -> tuple[Any, Any]:
        """A BlockVector comes back as one."""
        try:
            x = self._factored().solve(rhs.flatten() if isinstance(rhs, BlockVector) else rhs)
        except (ValueError, RuntimeError, MemoryError) as error:
            return None, _failure(error, raise_on_error)
        if isinstance(rhs, BlockVector):
            flat, x = x, rhs.copy_structure()
            x.copyfrom(flat)
        return x, LinearSolverResults(LinearSolverStatus.successful)

    def get_inertia(self) -> Inertia:
        return self._factored().inertia

    def increase_memory_allocation(self, factor: float) -> None:
        """Storage grows by itself, so there is no allowance to raise."""
