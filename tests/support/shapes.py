"""Matrices of one shape at any order n, on which a cheap call could turn quadratic."""

import numpy as np
import scipy.sparse as sp
from matrices import chain_kkt, floating_grid, grid_laplacian, saddle
from mechanics import differences


def free_chain(n, order=1):
    """The matrix of a free string or beam. Polynomials below that order are its null space."""
    D = sp.eye_array(n, format="csr")
    for _ in range(order):
        D = differences(D.shape[0]) @ D
    return sp.csc_array(D.T @ D)


def free_grid(rows, columns):
    return sp.csc_array(sp.kronsum(free_chain(rows), free_chain(columns)))


def with_zero_moments(H, count=1):
    """H with the dense constraints that a solution's first moments vanish."""
    return saddle(H, np.vander(np.linspace(-1, 1, H.shape[0]), count).T)


def chain(n):
    """A state that a control moves from step to step."""
    steps = n // 3
    dynamics = sp.eye_array(steps) - 0.9 * sp.eye_array(steps, k=-1)
    return saddle(sp.eye_array(2 * steps), sp.hstack([dynamics, sp.eye_array(steps)]))


def chain_with_mean(n):
    return with_zero_moments(free_chain(n))


def strip(n):
    """An indefinite one, as for waves in a channel."""
    return sp.csc_array(free_grid(8, n // 8) - 0.7 * sp.eye_array(n // 8 * 8))


def star(n):
    """Every constraint ties one variable to the first."""
    spokes = n // 2
    A = sp.hstack([np.ones((spokes, 1)), -sp.eye_array(spokes)])
    return saddle(sp.eye_array(spokes + 1), A)


def arrow(n):
    rng = np.random.default_rng(0)
    return saddle(sp.diags_array(rng.uniform(1, 2, n)), rng.standard_normal((5, n)), np.eye(5))


def grid(n):
    return grid_laplacian(round(n**0.5))


def grid_with_mean(n):
    return with_zero_moments(floating_square(n))


def components(n):
    """Each needs a 2x2 pivot."""
    part = np.array([[0.0, 2, 1, 0], [2, 0, 0, 1], [1, 0, 0, 3], [0, 1, 3, 0]])
    return sp.kron(sp.eye_array(n // 4), sp.csr_array(part), format="csc")


def dense_rows(n):
    """A linear program's variables, half of them at their bounds, under ten dense constraints."""
    rng = np.random.default_rng(0)
    weights = 10.0 ** rng.choice([-6, 6], n) * rng.uniform(1, 2, n)
    return saddle(sp.diags_array(weights), rng.random((10, n)))


def blocks(n):
    return chain_kkt(n // 16, 10, 6)


def linked_blocks(n):
    return chain_kkt(n // 16, 10, 6, linking=2)


def floating_parts(n):
    return sp.kron(sp.eye_array(n // 10), free_chain(10), format="csc")


def repeated_constraints(n):
    rows = sp.kron(sp.eye_array(n // 6), np.array([[1.0, 2, 0], [0, 1, 3], [1, 3, 3]]))
    H = free_chain(rows.shape[1]) + sp.eye_array(rows.shape[1])
    return saddle(H, sp.vstack([rows, np.ones((1, rows.shape[1]))]))


def floating_square(n):
    return floating_grid(round(n**0.5))


# With the power of n that a factorization needs.
SHAPES = {
    chain: 1,
    chain_with_mean: 1,
    strip: 1,
    star: 1,
    arrow: 1,
    grid: 1.5,
    grid_with_mean: 1.5,
    components: 1,
    dense_rows: 1,
    blocks: 1,
    linked_blocks: 1,
    floating_parts: 1,
    repeated_constraints: 1,
    floating_square: 1.5,
}
