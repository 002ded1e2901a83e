"""Denoising an image by total variation, with CVXPY's default solver Clarabel on blockldl."""

import cvxpy as cp
import numpy as np

from blockldl.backends import clarabel

rng = np.random.default_rng(0)
noisy = np.kron(rng.random((4, 4)), np.ones((12, 12))) + 0.1 * rng.standard_normal((48, 48))
image = cp.Variable(noisy.shape)
problem = cp.Problem(cp.Minimize(cp.sum_squares(image - noisy) + 0.2 * cp.tv(image)))

for name, options in (("blockldl", clarabel.options()), ("default", {})):
    # A warm start would keep the last solve's settings, and so its linear solver.
    problem.solve("CLARABEL", warm_start=False, **options)
    seconds = problem.solver_stats.solve_time
    print(f"{name:9} {problem.status}, objective {problem.value:.4f} in {seconds:.2f} s")
