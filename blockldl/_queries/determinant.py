"""The determinant, which no refinement can mend."""

import numpy as np

from blockldl._driver import checked
from blockldl._driver.solver import Solver
from blockldl._factors.explicit import log_abs_determinant
from blockldl._runtime.tolerances import FORWARD_GOAL


def signed_log_determinant(solver: Solver) -> tuple[float, float]:
    """Its relative error is about that of the worst pivot, 1 / margin. Unlike the growth, that does
    not depend on the units of K's rows, and neither do the pivots that a matching leads to."""
    checked.stabilize(solver)
    positive, negative, zero = solver.inertia()
    if zero:
        return 0.0, -np.inf
    if positive and negative and solver.margin * FORWARD_GOAL < 1:  # a definite K has no growth
        other = solver.with_matching()
        if other and other.inertia() == solver.inertia() and other.margin > solver.margin:
            solver = other
    return (-1.0) ** negative, log_abs_determinant(*solver.pivots())
