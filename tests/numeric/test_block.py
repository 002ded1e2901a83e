"""The block route: the paper's figures, its pivot rule, detection and hard blocks."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_rebuilds, assert_right, assert_solves
from matrices import (
    banded_hessian,
    barrier,
    block_constraints,
    chain_kkt,
    dense_hessian,
    eigenvalue_inertia,
    paper_kkt,
    regularized,
    rescaled,
    saddle,
    shuffled,
)

import blockldl

SHAPES = [(12, 4), (7, 5), (20, 3), (9, 8)]


@pytest.mark.parametrize(
    ("shapes", "printed"),
    [
        ([(50, 10)] * 10, 130250),
        ([(10, 8)] * 50, 129250),
        ([(50, 40), (75, 60), (100, 80), (125, 100), (150, 120)], 170250),
    ],
)
def test_no_fill(shapes, printed):
    K = paper_kkt(shapes)
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.blocks, F.info.tail) == ("block", len(shapes), "dense")
    assert F.L.count_nonzero() == F.nnz == printed
    assert_right(F, K, (500, K.shape[0] - 500, 0))


def plain_pivot_rule(H, A, guard):
    """The (variable, constraint) pivots of one block, by full Schur complements."""
    m, n = A.shape
    K = np.block([[H, A.T], [A, np.zeros((m, m))]])
    variables, rows, pivots = list(range(n)), list(range(n, n + m)), []
    while rows:
        _, _, j, i = min(
            (abs(K[j, j] / K[i, j]), -abs(K[i, j]), j, i)
            for i in rows
            for j in variables
            if K[i, j] != 0 and abs(K[i, j]) >= guard * abs(K[i, variables]).max()
        )
        pivots.append((j, i))
        variables.remove(j)
        rows.remove(i)
        columns = K[:, [j, i]]
        K = K - columns @ np.linalg.solve(columns[[j, i]], columns.T)
    return pivots


@pytest.mark.parametrize("guard", [None, 0.0, 0.5, 1.0])
@pytest.mark.parametrize("shape", [(3, 1), (10, 6), (41, 33)])
def test_pivots_follow_the_rule(instruction_set, rng, shape, guard):
    n, m = shape
    G, A = rng.standard_normal((n, n)), rng.standard_normal((m, n))
    F = blockldl.ldl(saddle(G + G.T, A), method="block", pivot_threshold=guard)
    expected = plain_pivot_rule(G + G.T, A, 0.1 if guard is None else guard)
    assert list(map(tuple, F.perm[: 2 * m].reshape(m, 2))) == expected


@pytest.mark.parametrize("hardship", ["tiny column", "barrier", "indefinite", "scaled rows"])
@pytest.mark.parametrize("seed", range(4))
def test_hard_blocks(hardship, seed):
    rng = np.random.default_rng(seed)
    H, A = dense_hessian(48, rng), block_constraints(SHAPES, rng).toarray()
    inertia = (48, 20, 0)
    if hardship == "tiny column":
        H[3, 3] = 0
        A[:, 3] *= 1e-9
    elif hardship == "barrier":
        H += np.diag(10 ** rng.uniform(-8, 10, 48))
    elif hardship == "indefinite":
        H -= 3 * np.eye(48)
    else:
        A *= 10 ** rng.uniform(-9, 9, (20, 1))
    K = saddle(H, A)
    if hardship in ("tiny column", "indefinite"):
        inertia = eigenvalue_inertia(K)
    F = blockldl.ldl(K)
    assert_right(F, K, inertia)
    assert F.info.method == "block"


@pytest.mark.parametrize("decades", [0, 9])
def test_redundant_constraints(rng, decades):
    A = block_constraints(SHAPES, rng).toarray()
    A = np.vstack([A, A[0], 0.3 * A[4] - 0.7 * A[6]]) * 10 ** rng.uniform(
        -decades, decades, (22, 1)
    )
    K = saddle(dense_hessian(48, rng), A)
    F = blockldl.ldl(K)
    assert_right(F, K, (48, 20, 2))
    with pytest.raises(blockldl.SingularMatrixError):
        F.solve(np.r_[np.zeros(48), abs(A).max(axis=1) * rng.random(22)])
    assert F.info.method == "block"


def test_rows_that_differ_only_in_a_tiny_column_are_independent(log):
    K = saddle(np.diag([1.0, 1e-30, 1]), [[1, 1e-15, 1], [1, 0, 1]])
    F = blockldl.ldl(K, method="block")
    assert "in doubt" in log.text
    assert_right(F, K, (3, 2, 0))


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("linking", ["none", "dense", "one variable a block"])
def test_detection(rng, shuffle, linking):
    A = sp.hstack([block_constraints(SHAPES, rng), sp.csc_array((20, 5))])
    links = np.zeros((0 if linking == "none" else 2, 53))
    columns = slice(None) if linking == "dense" else [0, 13, 25, 41]
    links[:, columns] = rng.random(links[:, columns].shape)
    H = dense_hessian(53, rng)
    H[[2, 30, 50], [2, 30, 50]] = 0
    K = saddle(H, sp.vstack([A, sp.csc_array(links)]))
    K = shuffled(K, rng) if shuffle else K
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.blocks, F.info.tail_size) == ("block", 4, 33 + len(links))
    assert_right(F, K, eigenvalue_inertia(K))


@pytest.mark.parametrize("linking", [0, 3])
@pytest.mark.parametrize("shuffle", [False, True])
def test_sparse_tail(rng, linking, shuffle):
    K = chain_kkt(60, 10, 6, linking)
    K = shuffled(K, rng) if shuffle else K
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.blocks, F.info.tail) == ("block", 60, "sparse")
    assert_right(F, K, (600, 360 + linking, 0))


def test_indefinite_dense_tail_goes_to_sytrf(rng):
    G = rng.standard_normal((48, 48))
    K = saddle(G + G.T, block_constraints(SHAPES, rng))
    F = blockldl.ldl(K)
    assert F.info.pivoting == "sytrf"
    assert_right(F, K, eigenvalue_inertia(K))


@pytest.mark.parametrize(("method", "route"), [("auto", "sparse"), ("block", "block")])
def test_reduced_hessian_of_rounding_errors_is_singular(rng, method, route):
    A = block_constraints(SHAPES, rng).toarray()
    cross = A.T @ rng.standard_normal(A.shape)
    K = saddle(cross + cross.T, A)
    F = blockldl.ldl(K, method=method)
    assert (F.inertia, F.info.method) == ((20, 20, 28), route)
    assert_solves(F, K)


@pytest.mark.parametrize("seed", [578, 100565])
def test_a_tail_pivot_of_rounding_errors_is_not_trusted(seed):
    """Here forming the tail flips a pivot's sign, and huge multipliers can mask that."""
    rng = np.random.default_rng(seed)
    K, inertia = barrier(int(rng.choice([3, 8, 20, 50, 150]) * rng.uniform(0.7, 1.5)), rng)
    K = rescaled(shuffled(K, rng) if seed % 2 else K, 6, rng)
    assert blockldl.ldl(K, method="block").inertia == inertia


def test_auto_leaves_the_block_route_on_growth(log):
    n = 40
    A = np.triu(-np.ones((n - 1, n)), 1) + np.eye(n - 1, n)  # its inverse grows like 2**n
    K = saddle(np.diag(100.0 ** np.arange(n)) + 1e-3, A)
    F = blockldl.ldl(K)
    assert "growth" in log.text
    assert (F.info.method, F.inertia) == ("sparse", (n, n - 1, 0))
    assert_solves(F, K)


def test_sparse_hessian_keeps_its_zeros(rng):
    shapes = [(10, 4)] * 12
    K = saddle(banded_hessian(120, 10, rng), block_constraints(shapes, rng))
    F = blockldl.ldl(K, method="block")
    assert F.L.nnz < 120 * 121 // 2 // 3
    assert_rebuilds(F, K)


def test_block_method_needs_blocks():
    with pytest.raises(ValueError, match="needs constraint blocks"):
        blockldl.ldl(sp.eye_array(4, format="csc"), method="block")


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("shift", [0, 20])
def test_large_blocks_and_tail(instruction_set, rng, threads, shift):
    A = block_constraints([(420, 110), (260, 100), (330, 20)], rng)
    K = saddle(dense_hessian(1010, rng) - shift * np.eye(1010), A)
    F = blockldl.ldl(K, threads=threads)
    assert F.info.pivoting == ("threshold" if shift else "fixed")
    assert (F.rank, F.inertia.positive) == (1240, (np.linalg.eigvalsh(K.toarray()) > 0).sum())
    b = rng.standard_normal((1240, 37))
    assert np.linalg.norm(K @ F.solve(b, refine=0) - b) <= 1e-8 * np.linalg.norm(b)
    assert_solves(F, K)


@pytest.mark.parametrize("exact_zeros", [paper_kkt([(20, 6)] * 8), chain_kkt(40, 10, 6)])
@pytest.mark.parametrize("delta", [1e-10, 1e-8])
def test_regularized_blocks_answer_for_k_itself(rng, exact_zeros, delta):
    K = regularized(exact_zeros, delta)
    F, dense, b = blockldl.ldl(K), K.toarray(), rng.standard_normal((K.shape[0], 2))
    assert (F.info.method, F.inertia) == ("block", eigenvalue_inertia(K))
    exact = np.linalg.solve(dense, b)
    for G in (F, pickle.loads(pickle.dumps(F))):
        np.testing.assert_allclose(G.solve(b), exact, atol=1e-10 * abs(exact).max())
    np.testing.assert_allclose(F.solve(b, refine=0), exact, atol=1e-10 * abs(exact).max())
    assert F.info.method == "block"
    assert F.slogdet() == pytest.approx(tuple(np.linalg.slogdet(dense)), abs=1e-9)
    assert_right(F, K, eigenvalue_inertia(K))


def test_a_diagonal_that_changes_the_inertia_leaves_the_block_route(log):
    """The reduced Hessian is definite, but H + A'A / delta is not."""
    A = paper_kkt([(20, 4)] * 4).toarray()[80:, :80]
    H = 1e9 * (np.eye(80) - 1.5 * np.linalg.pinv(A) @ A)
    F = blockldl.ldl(regularized(saddle((H + H.T) / 2, A), 1e-6))
    assert "too large to leave out" in log.text
    assert (F.info.method, F.inertia) == ("sparse", (64, 32, 0))


def test_a_singular_sparse_tail_leaves_the_block_route(log):
    F = blockldl.ldl(sp.block_diag([chain_kkt(60, 10, 6), sp.csc_array((1, 1))]))
    assert "block route: 60 blocks" in log.text
    assert (F.info.method, F.inertia) == ("sparse", (600, 360, 1))
