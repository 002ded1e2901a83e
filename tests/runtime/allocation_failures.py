"""What test_out_of_memory.py runs: every allocation of each small job fails in turn."""

import ctypes
import itertools
import pickle
import sys
import warnings

import numpy as np
import scipy.sparse as sp
from matrices import (
    chain_kkt,
    floating_grid,
    flows,
    grid_laplacian,
    hollow,
    paper_kkt,
    regularized,
    scaled_exactly,
)

import blockldl
from blockldl._driver import border


def use(K, **options):
    F, b = blockldl.ldl(K, **options), K @ np.ones(K.shape[0])
    F.refactor(2 * K)
    results = [F.inertia, K @ F.solve(b), K @ F.solve(K[:, :3]), F.L.nnz > 0]
    if F.inertia.zero:
        return [*results, F.lstsq(b)]
    loaded = pickle.loads(pickle.dumps(F))
    return [
        *results,
        loaded.solve(b),
        F.inverse_diagonal(),
        blockldl.schur(K, [0], **options).matrix,
    ]


def loop(K):
    """With one triangle, a diagonal that is not stored, signs, a border and a dense term."""
    lower, n = sp.tril(K, format="coo"), K.shape[0]
    F = blockldl.ldl(lower, triangle="lower", signs=np.where(K.diagonal() > 0, 1, -1))
    F.refactor(values=2 * lower.data, shift=-1e-3)
    F.update(np.ones(n), 0.5)
    F.append(np.eye(n, 1))
    F.delete(1)
    return [F.inertia, F.solve(np.ones(n), precise=True)]


def statistics(K):
    F, b = blockldl.ldl(K), np.ones((4, K.shape[0]))
    R, regular = F.root(), sp.csc_array(K + sp.eye_array(K.shape[0]))
    batch = blockldl.analyze(regular).solve(np.outer([1, 2, np.nan, 3], regular.data), b)
    return [R.solve(R @ b.T), F.slogdet(pseudo=True), F.inverse_diagonal(pseudo=True), *batch]


def jobs():
    rng = np.random.default_rng(0)
    singular = scaled_exactly(flows(12, 12, rng)[0], 8, rng)[0]
    for K in (paper_kkt([(9, 4), (8, 3)]), chain_kkt(12, 6, 3), hollow(30, rng)[0], singular):
        yield lambda K=K: use(K)
    yield lambda: use(regularized(chain_kkt(9, 10, 6), 1e-8))
    yield lambda: use(grid_laplacian(14), ordering="dissection")
    yield lambda: statistics(floating_grid(6))
    border._OVERHEAD = 0
    yield lambda: loop(chain_kkt(5, 6, 2))
    large = grid_laplacian(11, 3)
    yield lambda: [blockldl.ldl(large, threads=2, pivot_threshold=0.1).solve(large[:, :40])]


def main(library):
    fail_allocation = ctypes.PyDLL(library).fail_allocation
    for job in jobs():
        expected, failures = job(), 0
        for nth in itertools.count(1):
            fail_allocation(nth)
            try:
                results = job()
            except MemoryError:
                results, failures = expected, failures + 1
            never_reached = fail_allocation(0)
            for result, right in zip(results, expected, strict=True):
                np.testing.assert_array_equal(result, right)
            if never_reached:
                break
        assert failures > 20
    print("passed")


if __name__ == "__main__":
    warnings.simplefilter("error")
    main(sys.argv[1])
