"""Newton's method with inertia correction, on a nonconvex problem.

Minimize sum((x**2 - 1)**2) / 4 subject to A x = e, starting near its maximum.
"""

import numpy as np
import scipy.sparse as sp

import blockldl

rng = np.random.default_rng(0)
A = sp.block_diag([sp.coo_array(rng.standard_normal((2, 10))) for _ in range(20)], format="csc")
m, n = A.shape
x = 0.1 * rng.standard_normal(n)
e = A @ x


def objective(x):
    return np.sum((x**2 - 1) ** 2) / 4


K = sp.block_array([[None, A.T], [A, None]])  # the Hessian is diagonal, so a shift can hold it
F = blockldl.ldl(K, shift=np.r_[np.ones(n), np.zeros(m)])
for _ in range(200):
    # The step descends if the reduced Hessian is positive definite: the inertia is (n, m, 0).
    curvature, shift = 3 * x**2 - 1, 0.0
    F.refactor(shift=np.r_[curvature, np.zeros(m)])
    while F.inertia != (n, m, 0):
        shift = max(4 * shift, 1e-3)
        F.refactor(shift=np.r_[curvature + shift, np.zeros(m)])
    step = F.solve(np.r_[x - x**3, e - A @ x])[:n]
    if shift == 0 and abs(step).max() < 1e-6:
        print(f"a local minimum, of value {objective(x):.6f}, with {F.inertia}")
        break
    while objective(x + step) > objective(x) + 1e-12:
        step /= 2
    x += step
