"""Seeded test matrices. Each family returns K and an inertia known without blockldl."""

import numpy as np
import scipy.sparse as sp


def saddle(H, A, C=None):
    """[[H, A'], [A, -C]] without stored zeros."""
    A = sp.csc_array(A)
    corner = sp.csc_array((A.shape[0],) * 2) if C is None else -sp.csc_array(C)
    K = sp.block_array([[sp.csc_array(H), A.T], [A, corner]], format="csc")
    K.eliminate_zeros()
    K.sort_indices()
    return K


def block_constraints(shapes, rng):
    """shapes lists (variables, constraints)."""
    return sp.csc_array(sp.block_diag([sp.coo_array(rng.random((m, n))) for n, m in shapes]))


def dense_hessian(n, rng):
    G = rng.random((n, n))
    H = G @ G.T / G.max()
    return (H + H.T) / 2


def banded_hessian(n, reach, rng):
    offsets = sorted({k for k in (1, reach // 2 + 1, reach) if k < n})
    H = sp.diags_array(rng.uniform(6, 8, n))
    for k in offsets:
        upper = sp.diags_array(rng.uniform(-1, 1, n - k), offsets=k, shape=(n, n))
        H = H + upper + upper.T
    return sp.csc_array(H)


def paper_kkt(shapes, seed=0):
    rng = np.random.default_rng(seed)
    return saddle(dense_hessian(sum(n for n, _ in shapes), rng), block_constraints(shapes, rng))


def chain_kkt(count, size, rows, linking=0, seed=0):
    rng = np.random.default_rng(seed)
    index = np.arange(count + 1)
    A = sp.bsr_array((rng.random((count, rows, size)), index[:-1], index))
    if linking:
        A = sp.vstack([A, sp.csr_array(rng.random((linking, count * size)))])
    return saddle(banded_hessian(count * size, size, rng), A)


def regularized(K, delta):
    """-delta in place of each zero on the diagonal."""
    return sp.csc_array(K - sp.diags_array(float(delta) * (K.diagonal() == 0)))


def two_stage(scenario, shared, size, rows):
    """One scenario's KKT block and its border, which reaches a few first-stage variables."""
    rng = np.random.default_rng(scenario)
    A = random_sparse(rows, size, 3, rng) + sp.eye_array(rows, size) * 4
    linked = rng.permutation(rows)[: max(1, rows // 3)]
    entries = rng.random(len(linked)), (rng.integers(0, shared, len(linked)), size + linked)
    border = sp.csr_array(entries, shape=(shared, size + rows))
    return saddle(sp.diags_array(10 ** rng.uniform(-2, 2, size)), A), border


def bordered(blocks, borders, corner):
    B = sp.hstack([sp.csr_array(border) for border in borders])
    K = sp.block_diag([sp.csr_array(block) for block in blocks])
    return sp.block_array([[K, B.T], [B, sp.csr_array(corner)]], format="csc")


def grid_laplacian(side, dimensions=2):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    result = line
    for _ in range(dimensions - 1):
        result = sp.kronsum(result, line)
    return sp.csc_array(result)


def random_sparse(m, n, per_row, rng):
    rows = np.repeat(np.arange(m), per_row)
    entries = rng.standard_normal(len(rows)), (rows, rng.integers(0, n, len(rows)))
    return sp.csc_array(entries, shape=(m, n))


def full_rank_constraints(m, n, rng):
    """A dominant entry in each row, in a column of its own."""
    own = sp.csc_array((rng.uniform(4, 6, m), (np.arange(m), rng.permutation(n)[:m])), (m, n))
    extra = random_sparse(m, n, 3, rng)
    return own + extra / max(1, abs(extra).sum(axis=1).max(initial=0) / 3)


def shuffled(K, rng):
    order = rng.permutation(K.shape[0])
    K = sp.csc_array(K[order][:, order])
    K.sort_indices()
    return K


def rescaled(K, decades, rng):
    """A congruence, so the inertia stays."""
    scale = 10 ** rng.uniform(-decades, decades, K.shape[0])
    coo = sp.coo_array(K)
    return sp.csc_array((coo.data * (scale[coo.row] * scale[coo.col]), coo.coords), K.shape)


def eigenvalue_inertia(K):
    """None if an eigenvalue is too close to zero to tell."""
    values = np.linalg.eigvalsh(K.toarray())
    size = abs(values) / max(abs(values).max(initial=0), 1e-300)
    if ((size > 1e-14) & (size < 1e-8)).any():
        return None
    values[size <= 1e-14] = 0
    return int((values > 0).sum()), int((values < 0).sum()), int((values == 0).sum())


def indefinite(n, rng):
    """Half the diagonal is zero or tiny: 2x2 pivots, delays and often structural singularity."""
    off = sp.triu(random_sparse(n, n, int(rng.integers(1, 6)), rng), 1)
    diagonal = rng.standard_normal(n) * rng.choice([0, 1e-5, 1, 1], n)
    K = sp.csc_array(off + off.T + sp.diags_array(diagonal))
    return K, eigenvalue_inertia(K)


def hollow(n, rng):
    """No diagonal at all, and entries that cancel exactly."""
    off = sp.triu(random_sparse(n, n, int(rng.integers(2, 9)), rng), 1).sign()
    K = sp.csc_array(off + off.T)
    return K, eigenvalue_inertia(K)


def dense_indefinite(n, rng):
    G = rng.standard_normal((n, n))
    K = sp.csc_array((G + G.T) * (1 - np.eye(n) * rng.integers(2)))
    return K, eigenvalue_inertia(K)


def low_rank(n, rng):
    """Singular up to the rounding of its entries."""
    rank = int(rng.integers(0, n))
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0][:, :rank]
    values = rng.choice([-1, 1], rank) * rng.uniform(0.1, 10, rank)
    K = (basis * values) @ basis.T
    inertia = int((values > 0).sum()), int((values < 0).sum()), n - rank
    return sp.csc_array((K + K.T) / 2), inertia


def quasi_definite(n, rng):
    m = int(rng.integers(1, n + 1))
    H = sp.diags_array(10 ** rng.uniform(-6, 6, n))
    C = sp.eye_array(m) * 10 ** rng.uniform(-8, 0)
    return saddle(H, random_sparse(m, n, 3, rng), C), (n, m, 0)


def barrier(n, rng):
    """A late interior-point matrix: nonsingular, with a condition number near 1e20."""
    m = int(rng.integers(1, n + 1))
    H = sp.diags_array(10 ** rng.uniform(-8, 10, n))
    return saddle(H, full_rank_constraints(m, n, rng)), (n, m, 0)


def redundant(n, rng):
    """Some constraints are rounded combinations of others."""
    m, extra = int(rng.integers(1, n + 1)), int(rng.integers(1, 6))
    A = full_rank_constraints(m, n, rng)
    H = sp.diags_array(10 ** rng.uniform(-3, 3, n))
    return saddle(H, sp.vstack([A, random_sparse(extra, m, 3, rng) @ A])), (n, m, extra)


def network(n, rng):
    """Flow conservation on a connected graph: the rows sum to zero."""
    nodes = n + 1
    tails = np.r_[np.arange(1, nodes), rng.integers(1, nodes, n)]
    heads = (rng.random(len(tails)) * tails).astype(int)
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, -1.0], len(arcs)), (np.r_[tails, heads], np.r_[arcs, arcs])
    H = sp.diags_array(10 ** rng.uniform(-4, 4, len(arcs)))
    return saddle(H, sp.csc_array(entries)), (len(arcs), nodes - 1, 1)


def _random_shapes(n, rng):
    sizes = rng.integers(1, max(2, n // 3) + 1, int(rng.integers(1, 7)))
    return [(int(size), int(rng.integers(1, size + 1))) for size in sizes]


def blocks(n, rng):
    """Unequal blocks, some sparse; free variables, linking and redundant rows; any H."""
    parts = []
    for size, rows in _random_shapes(n, rng):
        part = rng.standard_normal((rows, size))
        if rng.random() < 0.3:
            part *= (rng.random(part.shape) < 0.4) | np.eye(rows, size, dtype=bool)
        if rng.random() < 0.15:
            part = np.vstack([part, rng.standard_normal((2, rows)) @ part])
        parts.append(part)
    A = sp.block_diag([*parts, sp.coo_array((0, int(rng.integers(0, 4))))])
    size = A.shape[1]
    A = sp.vstack([A, sp.csr_array(rng.standard_normal((int(rng.choice([0, 0, 1, 3])), size)))])
    G = rng.standard_normal((size, size))
    H = [G @ G.T + np.eye(size), G + G.T, banded_hessian(size, 4, rng).toarray()][rng.integers(3)]
    if rng.random() < 0.3:
        H[np.diag_indices(size)] *= rng.random(size) < 0.7
    K = saddle((H + H.T) / 2, A)
    return K, eigenvalue_inertia(K)


def barrier_blocks(n, rng):
    A = block_constraints(_random_shapes(n, rng), rng)
    m, size = A.shape
    H = dense_hessian(size, rng) if rng.random() < 0.5 else np.zeros((size, size))
    return saddle(H + np.diag(10 ** rng.uniform(-8, 10, size)), A), (size, m, 0)


def flat_blocks(n, rng):
    """A semidefinite H of low rank, so that the reduced Hessian is singular."""
    A = block_constraints(_random_shapes(n, rng), rng)
    G = rng.standard_normal((A.shape[1], int(rng.integers(1, 5))))
    K = saddle(G @ G.T, A)
    return K, eigenvalue_inertia(K)


def repeated_rows(n, rng):
    """Some rows and columns are multiples of others, in a dense or a sparse matrix."""
    S = rng.standard_normal((n, n))
    if rng.random() < 0.5:
        S *= (rng.random((n, n)) < 3 / n) | np.eye(n, dtype=bool)
    S = S + S.T
    inertia, extra = eigenvalue_inertia(sp.csc_array(S)), int(rng.integers(1, 4))
    source = rng.permutation(np.r_[np.arange(n), rng.integers(0, n, extra)])
    factor = rng.choice([1, 1, -1, 2, 0.3], n + extra)
    K = sp.csc_array(S[source][:, source] * np.outer(factor, factor))
    return K, inertia and (*inertia[:2], inertia[2] + extra)


def low_rank_product(n, rng):
    """B D B' for a B with fewer columns than rows, often by one."""
    rank = n - 1 if rng.random() < 0.5 else int(rng.integers(0, n))
    B = rng.integers(-3, 4, (n, rank)) if rng.random() < 0.3 else rng.standard_normal((n, rank))
    K = (B * rng.choice([-1.0, 1.0], rank)) @ B.T
    K = sp.csc_array((K + K.T) / 2)
    return K, eigenvalue_inertia(K)


def floating(n, rng):
    """The weighted Laplacian of a connected graph."""
    K, (arcs, rank, _) = network(n, rng)
    A = K[arcs:, :arcs]
    K = A @ sp.diags_array(rng.uniform(0.5, 2, arcs)) @ A.T
    return sp.csc_array((K + K.T) / 2), (rank, 0, 1)


BLOCK_FAMILIES = [blocks, barrier_blocks, flat_blocks, redundant, barrier]
FAMILIES = [
    indefinite,
    hollow,
    dense_indefinite,
    low_rank,
    quasi_definite,
    network,
    repeated_rows,
    low_rank_product,
    floating,
    *BLOCK_FAMILIES,
]


def undecidable():
    """Rows 0 and 3 are equal but for 2**-60, and so are rows 1 and 2 up to sign. Rounding hides
    two pivots, and yet no null vector satisfies every row."""
    t = 2.0**-60
    return sp.csc_array([[0, -1, 1, 0], [-1, 0, -t, -1], [1, -t, 0, 1], [0, -1, 1, -t]])


def floating_grid(side, dimensions=2):
    K = grid_laplacian(side, dimensions)
    return sp.csc_array(K - sp.diags_array(K.sum(axis=1)))


def scaled_exactly(K, bits, rng):
    """A congruence by powers of two, and its diagonal."""
    scale = 2.0 ** rng.integers(-bits, bits + 1, K.shape[0])
    return sp.csc_array(sp.diags_array(scale) @ K @ sp.diags_array(scale)), scale


def flows(nodes, arcs, rng):
    """Flow conservation on a random graph, which falls into several parts."""
    tails = rng.integers(0, nodes, arcs)
    heads = (tails + rng.integers(1, nodes, arcs)) % nodes
    A = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    rank = np.linalg.matrix_rank(A)
    return saddle(sp.diags_array(rng.uniform(0.1, 10, arcs)), A), (arcs, rank, nodes - rank)


def singular_with_large_pivots(n):
    """L L' for a bidiagonal L. In its own order every pivot is 1, but an eigenvalue is 4**-n."""
    L = sp.eye_array(n) - 2 * sp.eye_array(n, k=-1)
    return sp.csc_array(L @ L.T)


def heated_plate(side):
    """H and A of a control problem: the heat equation holds inside, and the rim is free."""
    is_inner = np.pad(np.ones((side - 2, side - 2), bool), 1).ravel()
    A = sp.csr_array(grid_laplacian(side))[np.flatnonzero(is_inner)] / 4
    return sp.diags_array(np.where(is_inner, 2.5e-5, 4e-4)), A
