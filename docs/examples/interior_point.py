"""An interior-point method with inertia correction, on a nonconvex problem.

Two fluids separate on a grid. With x for the share of one, minimize
x' H x / 2 + sum(x**2 (1 - x)**2) subject to x >= 0 and A x = e, which fixes each patch's mean.
"""

import numpy as np
import scipy.sparse as sp

import blockldl


def two_fluids(side):
    D = sp.diags_array([1.0, -1], offsets=[0, 1], shape=(side - 1, side))
    line = sp.kron(sp.eye_array(side // 5), np.full((1, 5), 0.2))
    x = np.random.default_rng(0).uniform(0.3, 0.5, side**2)
    return 0.1 * sp.kronsum(D.T @ D, D.T @ D), sp.kron(line, line, format="csr"), x


def interior_point(H, A, x, ldl=blockldl.ldl):
    """From a feasible x > 0. Return a local minimum, and how many matrices were factored."""
    m, n = A.shape
    # One triangle, with a second entry on each variable's diagonal for what changes.
    fixed, own = sp.tril(sp.block_array([[H, A.T], [A, None]])), np.arange(n)
    index = np.r_[own, fixed.row], np.r_[own, fixed.col]
    K = sp.coo_array((np.r_[np.ones(n), fixed.data], index), shape=fixed.shape)
    F, values, on_variables = ldl(K, triangle="lower"), K.data, np.r_[np.ones(n), np.zeros(m)]

    def barrier(x):
        return x @ (H @ x) / 2 + np.sum(x**2 * (1 - x) ** 2) - mu * np.log(x).sum()

    mu, z, delta, count = 1e-2, 1e-2 / x, 0.0, 1
    while mu > 1e-8:
        values[:n] = 2 - 12 * x * (1 - x) + z / x
        delta = delta / 4 if delta > 1e-4 else 0.0
        F.refactor(values=values, shift=delta * on_variables)
        count += 1
        while F.inertia != (n, m, 0):  # or the step might not lead downhill
            delta = max(3 * delta, 1e-3)
            F.refactor(shift=delta * on_variables)
            count += 1
        gradient = H @ x + 2 * x * (1 - x) * (1 - 2 * x) - mu / x
        dx = F.solve(np.r_[-gradient, np.zeros(m)], tol=1e-9)[:n]
        dz = mu / x - z - z / x * dx
        step = 1 / max(1, np.max(-dx / x) / 0.99)  # stay inside the bounds
        while barrier(x + step * dx) > barrier(x) + 1e-4 * step * gradient @ dx + 1e-12 * n:
            step /= 2
        x, z = x + step * dx, z + dz / max(1, np.max(-dz / z) / 0.99)
        if delta == 0 and -gradient @ dx < mu * n / 100:
            mu /= 10
    return x, count


if __name__ == "__main__":
    H, A, start = two_fluids(30)
    x, count = interior_point(H, A, start)
    print(f"{count} factorizations; {np.mean(x < 0.1):.0%} of the cells hold under a tenth")
