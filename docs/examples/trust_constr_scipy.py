"""SciPy's trust-constr on blockldl: the sources that best heat a plate to a temperature of 1."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, minimize

from blockldl.backends import trust_constr

side = 50
line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
heat_balance = sp.hstack([sp.kronsum(line, line), -30 / side**2 * sp.eye_array(side**2)])

# The unknowns are each cell's temperature, and then its source.
weight, target = np.repeat([1, 0.1], side**2), np.repeat([1.0, 0], side**2)

for name, method in (("blockldl", trust_constr.method), ("default", "trust-constr")):
    start = time.perf_counter()
    result = minimize(
        lambda x: weight @ (x - target) ** 2,
        np.zeros(2 * side**2),
        method=method,
        jac=lambda x: 2 * weight * (x - target),
        hessp=lambda x, direction: 2 * weight * direction,
        constraints=LinearConstraint(heat_balance, 0, 0),
    )
    status, seconds = "optimal" if result.success else "failed", time.perf_counter() - start
    print(f"{name:9} {status}, objective {result.fun:.4f} in {seconds:.2f} s")
