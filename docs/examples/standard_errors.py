"""Standard errors of a constrained least-squares fit, from the diagonal of the inverse."""

import numpy as np
import scipy.sparse as sp

import blockldl

# Heights of 400 points, from noisy differences between pairs. Their mean is fixed at zero.
rng = np.random.default_rng(0)
n, noise = 400, 0.01
start = np.r_[np.arange(n), rng.integers(0, n, n)]
end = (start + np.r_[np.ones(n, int), rng.integers(2, 20, n)]) % n
unit = sp.eye_array(n, format="csr")
J, A = unit[end] - unit[start], sp.csr_array(np.ones((1, n)))
heights = rng.standard_normal(n)
measured = J @ heights + noise * rng.standard_normal(2 * n)

F = blockldl.ldl(sp.block_array([[J.T @ J, A.T], [A, None]]))
fitted = F.solve(np.r_[J.T @ measured, 0])[:n]
# The first block of the inverse is the covariance.
errors = noise * np.sqrt(F.inverse_diagonal()[:n])
print(f"standard errors from {errors.min():.4f} to {errors.max():.4f}")
print(f"{np.mean(abs(fitted - heights + heights.mean()) < 2 * errors):.0%} lie within two of them")
