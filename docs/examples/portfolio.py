"""A mean-variance portfolio with a dense covariance and constraints in each sector."""

import time

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import blockldl

SECTORS, ASSETS, STYLES = 30, 50, 9  # assets and style factors in each sector

rng = np.random.default_rng(0)
n = SECTORS * ASSETS
loadings = 0.03 * rng.standard_normal((n, 40))
covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.09, n))
returns = rng.normal(0.05, 0.02, n)

# Each sector gets an equal budget, and is neutral to each style.
blocks = [np.vstack([np.ones(ASSETS), rng.normal(size=(STYLES, ASSETS))]) for _ in range(SECTORS)]
targets = np.tile(np.r_[1 / SECTORS, np.zeros(STYLES)], SECTORS)
A = sp.block_diag([sp.coo_array(block) for block in blocks])
K = sp.block_array([[sp.csc_array(covariance), A.T], [A, None]], format="csc")
b = np.r_[returns, targets]

print(f"{n} assets, {len(targets)} constraints, {K.nnz} entries in the KKT matrix")
for name, spsolve in (("blockldl", blockldl.spsolve), ("SciPy", spla.spsolve)):
    start = time.perf_counter()
    x = spsolve(K, b)  # timed once: a second call of blockldl's would reuse its analysis
    seconds = time.perf_counter() - start
    error = np.max(abs(b - K @ x) / (abs(K) @ abs(x) + abs(b)))
    print(f"{name:9} {seconds * 1e3:6.1f} ms for the first call, backward error {error:.1e}")
print(blockldl.ldl(K).inertia)

# The same problem, without building K.
portfolio = blockldl.solve_eqp(covariance, -returns, blocks, targets)
print(f"solve_eqp: {portfolio.status}, and the weights sum to {portfolio.x.sum():.6f}")
