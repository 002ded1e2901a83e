"""Draws and standard errors of a field with an intrinsic prior, before and after some data."""

import numpy as np
import scipy.sparse as sp

import blockldl

# The prior says that neighbours on a grid are alike. It says nothing of their common level, so its
# precision matrix Q is singular.
rng = np.random.default_rng(0)
side, noise = 60, 0.1
n, unit = side**2, sp.eye_array(side)
step = sp.eye_array(side - 1, side, k=1) - sp.eye_array(side - 1, side)
D = sp.vstack([sp.kron(step, unit), sp.kron(unit, step)])
Q = D.T @ D

prior = blockldl.ldl(Q)
R = prior.root()
field = R.solve(R.signs * rng.standard_normal(n), trans="T")  # the sign 0 drops the free level
field -= field.mean()
prior_errors = np.sqrt(prior.inverse_diagonal(pseudo=True))  # of a field whose mean is zero
log_determinant = prior.slogdet(pseudo=True)[1]  # for the prior's density
print(f"prior: nullity {prior.inertia.zero}, log pseudo-determinant {log_determinant:.1f}")
print(f"standard errors from {prior_errors.min():.2f} to {prior_errors.max():.2f}")

# Measure the field along three tracks.
row, column = np.divmod(np.arange(n), side)
is_seen = (row == 15) | (row == column) | (column == 45)
data = is_seen * (field + noise * rng.standard_normal(n))

precision = Q + sp.diags_array(is_seen / noise**2)
posterior = blockldl.ldl(precision)
mean = posterior.solve(data / noise**2)
errors = np.sqrt(posterior.inverse_diagonal())
draws = mean[:, None] + posterior.root().solve(rng.standard_normal((n, 1000)), trans="T")
print(f"posterior: standard errors from {errors.min():.2f} to {errors.max():.2f}")
print(f"{np.mean(abs(field - mean) < 2 * errors):.0%} of the field lies within two of them")
print(f"the spread of 1000 draws is {np.mean(draws.std(axis=1) / errors):.2f} of them")
