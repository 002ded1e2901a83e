"""CVXPY on blockldl: denoising by total variation, within a ball around the data."""

import cvxpy as cp
import numpy as np

from blockldl.backends.cvxopt import cvxpy_kktsolver

n = 200
rng = np.random.default_rng(0)
data = np.repeat(rng.standard_normal(10), n // 10) + 0.1 * rng.standard_normal(n)
x = cp.Variable(n)
problem = cp.Problem(cp.Minimize(cp.tv(x)), [cp.norm(x - data) <= 0.1 * np.sqrt(n)])

for name, options in (("blockldl", {"kktsolver": cvxpy_kktsolver}), ("default", {})):
    problem.solve(solver="CVXOPT", **options)
    print(f"{name:9} {problem.status}, objective {problem.value:.4f}")
