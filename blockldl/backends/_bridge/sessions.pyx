"""One matrix of an optimizer's from step to step, and what each optimizer is told about it.

A tiny problem's solve takes less than one line of Python. So a step runs none, unless it fails.
"""

from libc.string cimport memcpy

from blockldl._internal cimport Numeric, data_of, idx, off, place_lower_triangle

import numpy as np

from blockldl._internal import Options, checked_options, checked_steps, logger, recover
from blockldl.backends._bridge.packing import unpacked_options


cdef extern from "blockldl/backends/_bridge/core.h":
    enum:
        IPOPT
        CLARABEL
        SUCCESS
        FAILURE
        SINGULAR

globals().update(IPOPT=IPOPT, CLARABEL=CLARABEL, SUCCESS=SUCCESS, FAILURE=FAILURE,
                 SINGULAR=SINGULAR)
INDEX, REAL = np.dtype(np.intc), np.dtype(np.float64)


def log_failure(error):
    """The record holds no traceback object, whose frames would keep the host's arrays."""
    logger.error("the optimizer's linear solver failed: %s: %s", type(error).__name__, str(error))


cdef class Session:
    def __init__(self, options, start, rows):
        """The host's lower triangle by columns, in contiguous arrays of INDEX."""
        self.order, self.entries, self.options = len(start) - 1, len(rows), options
        self.placement = place_lower_triangle(self.order, <idx*>data_of(start), <idx*>data_of(rows),
                                              self.entries)

    cdef Outcome factor_at(self, const double* values, double demand) except *:
        self.is_factored = False
        if self.solver is None:
            self.solver = Solver(Options(*self.options[:-1], self.signs(values)).setup())
        self.solver.factor_step(self.placement, values)
        cdef Outcome outcome = self.outcome(demand)
        self.is_factored = True
        return outcome

    cdef int solve_at(self, double* vectors, int count) except -1:
        """Replace each by its solution."""
        if not self.is_factored:
            raise RuntimeError("the optimizer asked for a solve without factors")
        cdef int steps = self.refinement_steps()
        cdef off c, size = self.order * sizeof(double)
        for c in range(count):
            if not steps:
                self.solver.latest().solve_in_place(vectors + c * self.order)
                continue
            b = np.empty(self.order)
            memcpy(data_of(b), vectors + c * self.order, size)
            solution = self.solver.solve(b, steps)
            if not solution.accurate and np.isfinite(b).all():  # the host judges what comes of it
                recover(b, steps, solution)
                self.solver.learn(solution.source)
            memcpy(vectors + c * self.order, data_of(solution.x), size)
        return 0

    def factor(self, values, double demand):
        """For a contiguous array of so many REAL entries. The status, negatives and rank."""
        cdef Outcome outcome = self.factor_at(<double*>data_of(values), demand)
        return outcome.status, outcome.negative, outcome.rank

    def solve(self, vectors):
        """For the rows of such an array, each as long as the order."""
        self.solve_at(<double*>data_of(vectors), len(vectors))

    cdef object signs(self, const double* values):
        """Those of the pivots, if the optimizer's matrices are quasi-definite."""
        return None

    cpdef Outcome outcome(self, double demand) except *:
        cdef Numeric numeric = self.solver.latest()
        return Outcome(SUCCESS, numeric.factors.negative + numeric.zero, numeric.n - numeric.zero)

    cpdef int refinement_steps(self) except -1:
        """None, where the optimizer refines by itself."""
        return 0


cdef class IpoptSession(Session):
    """Ipopt accepts a matrix that has one negative eigenvalue for each constraint.

    Told "singular", it shifts the constraints' diagonal. That cures a Jacobian that lacks rank at
    one point, but where rows are redundant everywhere, its steps would keep missing them. So zero
    eigenvalues mean "singular" until two singular matrices in a row have equally many. From then
    on they count as negative. A redundant constraint then passes, and is left out of the solves. A
    null vector among the variables is one too many, so Ipopt shifts the Hessian, as it should. If
    the redundant rows disagree, Ipopt sees so in its residual.
    """

    cdef double demand  # Ipopt's latest
    cdef int steps  # none at first, since Ipopt refines on a larger system itself
    cdef int last_nullity  # of the latest singular matrix
    cdef bint has_redundant_rows

    cpdef Outcome outcome(self, double demand) except *:
        cdef Outcome outcome = Session.outcome(self, demand)
        cdef int nullity = self.order - outcome.rank
        cdef bint is_repeated = 0 < self.demand < demand
        self.demand = demand
        if is_repeated:
            self.steps = checked_steps(None)
        if nullity:
            self.has_redundant_rows |= nullity == self.last_nullity
            self.last_nullity = nullity
        cdef bint is_usable = self.solver.certain and (self.has_redundant_rows or not nullity)
        # Ipopt has accepted a matrix that it repeats for more accuracy, and cannot take that back.
        outcome.status = SUCCESS if is_usable or is_repeated else SINGULAR
        return outcome

    cpdef int refinement_steps(self) except -1:
        return self.steps


cdef class ClarabelSession(Session):
    """Clarabel leaves dynamic regularization to its solver, but does not pass it the signs."""

    cdef object signs(self, const double* values):
        """The diagonal has them, unless static regularization is off and leaves zeros there. The
        variables come first, and P is semidefinite. So such a row is a constraint if it touches an
        earlier one."""
        signs = np.empty(self.order, np.int8)
        cdef signed char* sign = <signed char*>data_of(signs)
        cdef double diagonal
        cdef idx j
        for j in range(self.order):
            diagonal = self.placement.diagonal_of(values, j)
            if diagonal == 0:
                diagonal = -self.placement.touches_earlier(values, j)
            sign[j] = -1 if diagonal < 0 else 1
        return signs


def open_session(settings, start, rows):
    if settings.host == IPOPT:
        return IpoptSession(unpacked_options(settings), start, rows)
    if settings.host == CLARABEL:
        options = checked_options(None, "auto", "auto", None, settings.choices or None)
        return ClarabelSession(options, start, rows)
    raise ValueError(f"there is no optimizer number {settings.host}")
