"""Assertions that hold a factor against K itself. A NaN fails every one."""

import gc
import tracemalloc
import warnings

import numpy as np
import scipy.sparse as sp


def row_errors(K, x, b):
    terms = abs(K) @ abs(x) + abs(b)
    return abs(b - K @ x) / np.where(terms == 0, 1, terms)


def backward_error(K, x, b):
    return np.max(row_errors(K, x, b), initial=0)


def bare_residual(F, K, columns):
    """Refinement would hide a wrong kernel."""
    b = np.random.default_rng(1).standard_normal((K.shape[0], columns))
    x = F.solve(b, refine=0)
    return abs(K @ x - b).max() / (abs(K).max() * abs(x).max())


def assert_solves(F, K, columns=None, seed=0):
    n = K.shape[0]
    b = np.random.default_rng(seed).standard_normal(n if columns is None else (n, columns))
    if F.inertia.zero:
        b = K @ b
        x = F.solve(b)
        assert np.linalg.norm(K @ x - b) <= 1e-10 * np.linalg.norm(b)
        # Only the redundant rows may collect the others' errors.
        assert (~(row_errors(K, x, b) <= 1e-12)).sum(axis=0).max() <= F.inertia.zero
    else:
        assert backward_error(K, F.solve(b), b) <= 1e-12


def assert_rebuilds(F, K, tolerance=1e-11):
    L, D, perm, S = F.L, F.D, F.perm, sp.diags_array(F.scale)
    assert isinstance(L, sp.csc_array)
    assert sp.triu(L, 1).nnz == 0
    assert (L.diagonal() == 1).all()
    assert sp.triu(D, 2).nnz == 0
    assert sorted(perm) == list(range(K.shape[0]))
    assert L.nnz <= F.nnz
    scaled = (S @ sp.csc_array(K) @ S).toarray()[np.ix_(perm, perm)]
    difference = (L @ D).toarray() @ L.T.toarray() - scaled
    assert abs(difference).max(initial=0) <= tolerance * abs(scaled).max(initial=0)


def assert_is_root(R, K, inertia, tolerance=1e-11):
    """K is dense."""
    identity = np.eye(len(K))
    dense = R @ identity
    assert tuple((R.signs == sign).sum() for sign in (1, -1, 0)) == tuple(inertia)
    assert abs((dense * R.signs) @ dense.T - K).max() <= tolerance * abs(K).max() or not K.any()
    assert abs(R.T @ identity - dense.T).max() <= tolerance * abs(dense).max()
    for inverse in (R.solve(identity), R.solve(identity, trans="T").T):
        sizes = abs(inverse).max(axis=1)[:, None] * abs(dense).sum(axis=0)
        assert (abs(inverse @ dense - identity) <= tolerance * sizes).all()


def assert_right(F, K, inertia):
    assert F.inertia == inertia
    assert_solves(F, K)
    assert_rebuilds(F, K)
    assert F.inertia == inertia


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except Exception as error:
            result = error
    return result, {warning.category for warning in caught}


def traced(action):
    """Bytes still held after action, and their peak. The kernels allocate through Python."""
    tracemalloc.start()
    try:
        action()
        gc.collect()
        return tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
