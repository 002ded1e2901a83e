"""Learn how much to smooth, by the gradient through a quadratic program with constraints."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

import blockldl
from blockldl.backends.jax import solve

jax.config.update("jax_enable_x64", True)

# A year of noisy daily readings, and exact monthly means. The estimate x minimizes
# |x - readings|^2 + weight |D x|^2, where D takes second differences, subject to A x = means.
rng = np.random.default_rng(0)
months, days = 12, 30
n = months * days
truth = np.sin(np.linspace(0, 4, n) ** 2)
readings = truth + 0.3 * rng.standard_normal(n)
D = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
A = sp.kron(sp.eye_array(months), np.full((1, days), 1 / days))
b = np.r_[readings, A @ truth]

# K = fixed + weight * bending. Duplicates are summed, so each part has entries of its own.
fixed, bending = sp.block_array([[sp.eye_array(n), A.T], [A, None]]).tocoo(), (D.T @ D).tocoo()
places = np.r_[fixed.row, bending.row], np.r_[fixed.col, bending.col]
plan = blockldl.analyze(sp.coo_array((np.r_[fixed.data, bending.data], places)))


def estimate(log_weight):
    values = jnp.concatenate([fixed.data, jnp.exp(log_weight) * bending.data])
    return solve(plan, values, b)[:n]


@jax.jit
@jax.value_and_grad
def loss_and_slope(log_weight):
    return jnp.log(jnp.mean((estimate(log_weight) - truth) ** 2))


log_weight, history = 0.0, []
for step in range(21):
    loss, slope = loss_and_slope(log_weight)
    history.append((log_weight, np.exp(loss / 2)))
    if step % 5 == 0:
        print(f"step {step:2}: weight {np.exp(log_weight):7.1f}, error {np.exp(loss / 2):.4f}")
    log_weight -= 1.5 * float(slope)
