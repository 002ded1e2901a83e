"""One matrix of an optimizer's from step to step, and what each optimizer is told about it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._internal import (
    Floats,
    Integers,
    Options,
    Solver,
    checked_options,
    checked_steps,
    logger,
    recover,
)
from blockldl.backends._bridge.packing import Settings, unpacked_options

# As in core.h.
IPOPT, CLARABEL = 1, 2
SUCCESS, FAILURE, SINGULAR = 0, 1, 2
INDEX, REAL = np.dtype(np.intc), np.dtype(np.float64)

Outcome = tuple[int, int, int]  # status, negative eigenvalues, rank


def log_failure(error: Exception) -> None:
    """The record holds no traceback object, whose frames would keep the host's arrays."""
    logger.error("the optimizer's linear solver failed: %s: %s", type(error).__name__, str(error))


def _lower_triangle(start: Integers, rows: Integers) -> Any:
    """The host's pattern, which counts from 1, with zeros for values."""
    order, lengths = len(start) - 1, start[1:].astype(np.int64) - start[:-1]
    if start[0] != 1 or start[-1] != len(rows) + 1 or (lengths < 0).any():
        raise ValueError("the optimizer's columns do not start in order")
    if ((rows <= np.repeat(np.arange(order, dtype=INDEX), lengths)) | (rows > order)).any():
        raise ValueError("the optimizer's matrix has a row outside its lower triangle")
    lower = sp.csc_array((np.zeros(len(rows)), rows - 1, start - 1), shape=(order, order))
    if not lower.has_canonical_format and not lower.sorted_indices().has_canonical_format:
        raise ValueError("the optimizer's matrix has duplicate entries")
    return lower


class Session(ABC):
    _solver: Solver

    def __init__(self, options: Options, start: Integers, rows: Integers) -> None:
        self.order, self.entries = len(start) - 1, len(rows)
        self._options = options._replace(triangle="lower")
        self._first = _lower_triangle(start, rows)  # None once the solver has its layout
        self._is_factored = False

    def factor(self, values: Floats, demand: float) -> Outcome:
        self._is_factored = False
        if self._first is None:
            self._solver.factor_values(values, is_step=True)
        else:
            self._first.data[:] = values
            self._solver = Solver(self._options._replace(signs=self._signs(self._first)).setup())
            self._solver.factor(self._first)
            self._first = None
        outcome = self._outcome(demand)
        self._is_factored = True
        return outcome

    def solve(self, vectors: Floats) -> None:
        """Replace each row by its solution."""
        if not self._is_factored:
            raise RuntimeError("the optimizer asked for a solve without factors")
        vectors.T[:] = self._solution(vectors.T)

    def _signs(self, lower: Any) -> Any:
        """Those of the pivots, if the optimizer's matrices are quasi-definite."""
        return None

    @abstractmethod
    def _outcome(self, demand: float) -> Outcome: ...

    @abstractmethod
    def _solution(self, b: Floats) -> Floats: ...


class IpoptSession(Session):
    """Ipopt accepts a matrix that has one negative eigenvalue for each constraint.

    Told "singular", it shifts the constraints' diagonal. That cures a Jacobian that lacks rank at
    one point, but where rows are redundant everywhere, its steps would keep missing them. So zero
    eigenvalues mean "singular" until two singular matrices in a row have equally many. From then
    on they count as negative. A redundant constraint then passes, and is left out of the solves. A
    null vector among the variables is one too many, so Ipopt shifts the Hessian, as it should. If
    the redundant rows disagree, Ipopt sees so in its residual.
    """

    _demand = 0.0  # Ipopt's latest
    _steps = 0  # none at first, since Ipopt refines on a larger system itself
    _last_nullity = 0  # of the latest singular matrix
    _has_redundant_rows = False

    def _outcome(self, demand: float) -> Outcome:
        is_repeated, self._demand = 0 < self._demand < demand, demand
        if is_repeated:
            self._steps = checked_steps(None)
        numeric = self._solver.current()
        positive, negative, zero = numeric.inertia()
        if zero:
            self._has_redundant_rows |= zero == self._last_nullity
            self._last_nullity = zero
        is_usable = numeric.certain and (self._has_redundant_rows or not zero)
        # Ipopt has accepted a matrix that it repeats for more accuracy, and cannot take that back.
        status = SUCCESS if is_usable or is_repeated else SINGULAR
        return status, negative + zero, positive + negative

    def _solution(self, b: Floats) -> Floats:
        solution = self._solver.solve(b, self._steps)
        if not solution.accurate and np.isfinite(b).all():  # Ipopt judges what comes of it
            recover(b, self._steps, solution)
            self._solver.learn(solution.source)
        return solution.x


class ClarabelSession(Session):
    """Clarabel leaves dynamic regularization to its solver, but does not pass it the signs."""

    def _signs(self, lower: Any) -> Any:
        """The diagonal has them, unless static regularization is off and leaves zeros there. The
        variables come first, and P is semidefinite. So such a row is a constraint if it touches an
        earlier one."""
        diagonal, touches_earlier = lower.diagonal(), np.zeros(self.order, bool)
        touches_earlier[lower.indices[lower.data != 0]] = True
        return np.where((diagonal < 0) | (diagonal == 0) & touches_earlier, -1, 1).astype(np.int8)

    def _outcome(self, demand: float) -> Outcome:
        positive, negative, _ = self._solver.current().inertia()
        return SUCCESS, negative, positive + negative

    def _solution(self, b: Floats) -> Floats:
        return self._solver.solve(b, 0).x


def open_session(settings: Settings, start: Integers, rows: Integers) -> Session:
    if settings.host == IPOPT:
        return IpoptSession(unpacked_options(settings), start, rows)
    if settings.host == CLARABEL:
        options = checked_options(None, "auto", "auto", None, settings.choices or None)
        return ClarabelSession(options, start, rows)
    raise ValueError(f"there is no optimizer number {settings.host}")
