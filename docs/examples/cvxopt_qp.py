"""CVXOPT on blockldl: the nearest nondecreasing, nonnegative sequence with a given sum."""

import numpy as np
from cvxopt import matrix, solvers, spdiag, spmatrix

from blockldl.backends.cvxopt import kktsolver

n = 2000
data = np.linspace(0, 1, n) + 0.1 * np.random.default_rng(0).standard_normal(n)
P, q = spdiag([1.0] * n), matrix(-data)
G = spmatrix(1.0, range(1, n), range(n - 1), (n, n)) - P  # x[i - 1] - x[i] <= 0
h, A, b = matrix(0.0, (n, 1)), matrix(1.0, (1, n)), matrix(n / 2)

solvers.options["show_progress"] = False
ours = solvers.qp(P, q, G, h, A, b, kktsolver=kktsolver(G, A=A, P=P))
default = solvers.qp(P, q, G, h, A, b)
for name, result in (("blockldl", ours), ("default", default)):
    print(f"{name:9} {result['status']}, objective {result['primal objective']:.4f}")
