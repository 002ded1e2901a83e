"""Matrices whose symmetry is hidden, and ones that have none. Each is made from a symmetric K."""

import numpy as np
import scipy.sparse as sp


def band(n):
    """A smoother of second differences."""
    D = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    return sp.csc_array(100 * D.T @ D + sp.eye_array(n)).sorted_indices()


def clean(A):
    A = sp.csc_array(A)
    A.sum_duplicates()
    return A


def dirichlet_rows(K, rng):
    is_fixed = 1.0 * (rng.random(K.shape[0]) < 0.05)
    is_fixed[K.shape[0] // 3] = 1
    A = clean(sp.diags_array(1 - is_fixed) @ K + sp.diags_array(3 * is_fixed))
    A.eliminate_zeros()
    return A


def zeroed_rows(K, rng):
    """The same with the zeros still stored."""
    A, is_fixed = K.copy(), rng.random(K.shape[0]) < 0.05
    is_fixed[K.shape[0] // 3] = True
    A.data[is_fixed[A.indices] & (A.indices != A.tocoo().col)] = 0
    return A


def scaled_rows(K, rng):
    n = K.shape[0]
    return clean(sp.diags_array(rng.choice([-1, 1], n) * 10 ** rng.uniform(-3, 3, n)) @ K)


def scaled_columns(K, rng):
    return clean(K @ sp.diags_array(rng.uniform(0.01, 1, K.shape[0])))


def scaled_and_fixed(K, rng):
    return dirichlet_rows(scaled_rows(K, rng), rng)


def noisy(K, rng):
    A = K.copy()
    A.data *= 1 + 1e-9 * rng.uniform(-1, 1, A.nnz)
    return A


def complex_symmetric(K, rng):
    """A damped wave."""
    return clean(K - (0.4 - 0.05j) * sp.eye_array(K.shape[0]))


def hermitian(K, rng):
    """A particle in a magnetic field."""
    lower = sp.tril(K, -1, format="csc").astype(complex)
    lower.data *= np.exp(1j * rng.uniform(-1, 1, lower.nnz))
    return clean(lower + lower.conj().T + sp.diags_array(K.diagonal()))


def complex_and_fixed(K, rng):
    return dirichlet_rows(complex_symmetric(K, rng), rng)


HIDDEN = [
    dirichlet_rows,
    zeroed_rows,
    scaled_rows,
    scaled_columns,
    scaled_and_fixed,
    noisy,
    complex_symmetric,
    hermitian,
    complex_and_fixed,
]


def random_values(K, rng):
    A = K.copy()
    A.data *= rng.uniform(0.9, 1, A.nnz)
    return clean(A + sp.diags_array(np.full(K.shape[0] - 3, 0.1), offsets=3))


def upwind(K, rng):
    """Scales would make this symmetric, but they grow without end."""
    return clean(K + 3 * sp.eye_array(K.shape[0]) - 3 * sp.eye_array(K.shape[0], k=-1))


def triangle(K, rng):
    return clean(sp.tril(K))


def one_entry(K, rng):
    """Near the end, where a search finds it last."""
    n = K.shape[0]
    return clean(K + sp.coo_array(([0.5], ([n - 3], [n - 8])), shape=K.shape))


def unsorted(K, rng):
    """As a product leaves it."""
    return random_values(K, rng) @ sp.eye_array(K.shape[0], format="csc")


def complex_values(K, rng):
    return clean(random_values(K, rng) + 0.1j * random_values(K, rng))


def complex_phases(K, rng):
    """Its magnitudes are symmetric."""
    A = K.astype(complex)
    A.data *= np.exp(0.1j * rng.uniform(-1, 1, A.nnz))
    return A


UNSYMMETRIC = [random_values, upwind, triangle, one_entry, unsorted, complex_values, complex_phases]
