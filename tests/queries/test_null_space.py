"""The null space and least squares, against eigenvectors."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from checks import traced
from deficient import pose_graph
from matrices import (
    FAMILIES,
    banded_hessian,
    block_constraints,
    dense_hessian,
    flat_blocks,
    floating_grid,
    grid_laplacian,
    low_rank_product,
    redundant,
    rescaled,
    saddle,
)
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._queries import least_squares, sparse_null_space, sparse_projection


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [3, 12, 60])
@pytest.mark.parametrize("seed", range(3))
def test_null_space_and_least_squares(family, size, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(size, rng)
    if inertia is None or not inertia[2]:
        K, inertia = redundant(size, rng)
    F, dense = blockldl.ldl(K), K.toarray()
    F = pickle.loads(pickle.dumps(F)) if seed == 2 else F
    values, vectors = np.linalg.eigh(dense)
    order = np.argsort(abs(values))
    null, rest = order[: inertia[2]], order[inertia[2] :]
    tolerance = 1e-13 * abs(values).max() / abs(values[rest]).min() if len(rest) else 1e-15
    N = F.null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert scipy.linalg.subspace_angles(N, vectors[:, null]).max() <= tolerance
    basis = F.null_space(sparse=True)
    assert (basis.format, basis.shape) == ("csc", N.shape)
    assert (abs(K @ basis.toarray()) <= 1e-12 * abs(K).max() * abs(basis.toarray()).max(0)).all()
    assert np.linalg.matrix_rank(basis.toarray()) == inertia[2]
    b = np.c_[rng.standard_normal((len(dense), 2)), np.eye(len(dense))[-1], 0 * dense[0]]
    expected = vectors[:, rest] @ (vectors[:, rest].T @ b / values[rest, None])
    limit = tolerance * max(abs(expected).max(), 1)
    np.testing.assert_allclose(F.lstsq(b), expected, rtol=0, atol=limit)
    np.testing.assert_allclose(F.lstsq(1j * b[:, 0]), 1j * expected[:, 0], rtol=0, atol=limit)
    assert F.rcond() == 0
    for call in (F.inverse_diagonal, F.inverse_entries):
        with pytest.raises(blockldl.SingularMatrixError, match="no inverse"):
            call()


def test_the_null_space_survives_bad_scaling(rng):
    K, inertia = redundant(40, rng)
    K = rescaled(K, 4, rng)
    N = blockldl.ldl(K).null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert abs(K @ N).max() <= 1e-13 * abs(K).max()


def with_dependent_triples(count, rng):
    """A connected model. Each third constraint is a combination of the two before it."""
    n = 6 * count + 3
    columns = (3 * np.arange(2 * count)[:, None] + np.arange(5)).ravel()
    entries = rng.uniform(1, 2, 10 * count), (np.repeat(np.arange(2 * count), 5), columns)
    combine = sp.kron(sp.eye_array(count), [[1, 0], [0, 1], [0.3, -1.7]])
    return saddle(grid_laplacian(n, 1), combine @ sp.csr_array(entries, (2 * count, n))), n


@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("by_solves", [False, True])
def test_each_column_names_one_dependency(rng, monkeypatch, decades, by_solves):
    K, n = with_dependent_triples(40, rng)
    scale = sp.diags_array(10 ** rng.uniform(-decades, decades, K.shape[0]))
    if by_solves:
        monkeypatch.setattr(sparse_null_space, "PROMISED", -1)
    else:
        monkeypatch.delattr(sparse_null_space, "dependencies_of")
    basis = blockldl.ldl(scale @ K @ scale).null_space(sparse=True)
    np.testing.assert_array_equal(basis.indices, n + np.arange(120))
    weights = (scale @ basis).tocsc().sorted_indices().data.reshape(40, 3)
    np.testing.assert_allclose(-weights / weights[:, 2:], np.tile([0.3, -1.7, -1], (40, 1)))


def test_a_nonsingular_matrix_has_an_empty_basis():
    assert blockldl.ldl(np.eye(3)).null_space(sparse=True).shape == (3, 0)


def test_least_squares_on_many_parts_holds_no_dense_basis(rng):
    part = sp.block_diag([floating_grid(3), sp.csr_array((1, 1))], format="csc")
    F, b = blockldl.ldl(sp.kron(sp.eye_array(1000), part, "csc")), rng.normal(size=(1000, 10))
    peak = traced(lambda: F.lstsq(b.ravel()))[1]
    x = F.lstsq(b.ravel())
    assert peak < 16e6  # a tenth of a dense one
    np.testing.assert_allclose(x.reshape(b.shape), b @ np.linalg.pinv(part.toarray(), 1e-10))


def test_the_error_names_the_rows_that_contradict(rng):
    K, n = with_dependent_triples(40, rng)
    b = np.c_[K @ rng.normal(size=K.shape[0]), K @ np.ones(K.shape[0])]
    b[n + 31, 1] += 1e-3
    with pytest.raises(blockldl.SingularMatrixError, match=f"Rows {n + 30}, {n + 31}, {n + 32} c"):
        blockldl.ldl(K).solve(b)
    with pytest.raises(blockldl.SingularMatrixError, match=r"Rows 0, 1, .* 7 and 8 more"):
        blockldl.ldl(floating_grid(4)).solve(1j * np.ones(16))
    with pytest.raises(blockldl.SingularMatrixError, match="Row 1 of K is zero"):
        blockldl.ldl(np.diag([1, 0, 0])).solve([1, 1, 0])


@pytest.mark.parametrize("method", ["block", "sparse"])
@pytest.mark.parametrize("seed", range(10))
def test_every_route_names_the_same_contradiction(method, seed):
    rng = np.random.default_rng(seed)
    A = sp.csr_array(block_constraints([(8, 4)] * 6, rng))
    used = 4 * rng.integers(6) + np.sort(rng.choice(4, 2, replace=False))
    combination = sp.csr_array(rng.uniform(1, 2, (1, 2))) @ A[used]
    H = dense_hessian(48, rng) if seed % 2 else banded_hessian(48, 3, rng)
    F = blockldl.ldl(saddle(H, sp.vstack([A, combination])), method=method)
    assert F.info.method == method
    rows = ", ".join(map(str, [*(48 + used), 72]))
    with pytest.raises(blockldl.SingularMatrixError, match=f"Rows {rows} contradict"):
        F.solve(np.r_[np.zeros(72), 1])


def test_a_wide_basis_is_made_in_short_steps(rng, monkeypatch):
    """Ctrl-C is not heard within one call of LAPACK."""
    qr, widths = scipy.linalg.qr, []
    monkeypatch.setattr(scipy.linalg, "qr", lambda M, **k: widths.append(M.shape[1]) or qr(M, **k))
    K = saddle(sp.eye_array(5), rng.standard_normal((400, 5)))
    N = blockldl.ldl(K).null_space()
    assert 0 < max(widths) < 100
    np.testing.assert_allclose(N.T @ N, np.eye(395), atol=1e-13)
    assert abs(K @ N).max() < 1e-13


@pytest.mark.parametrize("parts", [1, 3, 12])
def test_least_squares_with_scaled_rows(parts):
    T = sp.block_diag([floating_grid(3)] * parts).toarray()
    for seed in range(20):
        rng = np.random.default_rng(seed)
        scale = 2.0 ** rng.integers(-29, 30, len(T))
        K, b = T * np.outer(scale, scale), scale * (T @ rng.integers(-9, 10, len(T)))
        x = blockldl.ldl(K).lstsq(b)
        assert abs(K @ x - b).max() <= 1e-12 * (abs(K) @ abs(x) + abs(b)).max()
        by_part = (x / scale).reshape(parts, 9)  # the null vectors are 1 / scale on each part
        assert (abs(by_part.sum(axis=1)) <= 1e-9 * abs(by_part).sum(axis=1)).all()


def test_least_squares_where_null_vectors_share_a_row(rng):
    n = 20_000
    spokes = rng.uniform(1, 2, n)
    F, b = blockldl.ldl(saddle([[0.0]], spokes[:, None])), rng.standard_normal(n + 1)
    assert traced(lambda: F.lstsq(b))[1] < 1000 * n
    np.testing.assert_allclose(F.lstsq(b), np.r_[spokes @ b[1:], spokes * b[0]] / (spokes @ spokes))


@pytest.mark.filterwarnings("ignore:.*(too ill-conditioned|inertia is uncertain|null space may)")
@pytest.mark.parametrize("seed", range(4))
def test_least_squares_of_normal_equations_with_no_gap(seed):
    rng = np.random.default_rng(seed)
    J = pose_graph(500, rng)
    K, b = J.T @ J, J.T @ rng.standard_normal(J.shape[0])
    assert np.linalg.norm(K @ blockldl.ldl(K).lstsq(b) - b) <= 1e-7 * np.linalg.norm(b)


def test_a_poor_null_space_does_not_spoil_the_fit(monkeypatch):
    monkeypatch.setattr("blockldl._queries.least_squares._projector", lambda _: lambda v: 0.9 * v)
    K = floating_grid(4)
    b = K @ np.arange(16.0)
    with pytest.warns(LinAlgWarning, match="not the shortest"):
        np.testing.assert_allclose(K @ blockldl.ldl(K).lstsq(b), b, atol=1e-12)


@pytest.mark.parametrize("family", [low_rank_product, flat_blocks])
@pytest.mark.parametrize("seed", range(4))
def test_a_projector_from_shifted_factors_is_accurate_or_not_taken(family, seed):
    """The fixed pivots of these dense matrices have a growth of 1e4 to 1e8."""
    rng = np.random.default_rng(seed)
    K, v = family(60, rng)[0], rng.standard_normal(200)
    v, dense = v[: K.shape[0], None], K.toarray()
    projector = least_squares._shifted_projector(blockldl.ldl(K)._solver.current())
    if projector is not None or (family, seed) == (low_rank_product, 0):
        assert abs(projector(v) - dense @ np.linalg.pinv(dense, 1e-11) @ v).max() < 1e-9


def test_a_sparse_basis_of_parallel_columns_is_not_taken():
    N = sp.csc_array([[1, 1, 1], [2.0, 2, 1], [0, 0, 1]])
    assert sparse_projection.along(N, 1) is None


def test_a_huge_fit_does_not_excuse_a_residual_as_large_as_b(monkeypatch):
    """The projector lets a null vector of 1e16 into x, and b has no exact solution."""
    sizes = iter([0, 1e16, 0, 0])

    def faulty(_):
        return lambda v: v - v.mean(axis=0) + next(sizes)

    monkeypatch.setattr("blockldl._queries.least_squares._projector", faulty)
    with pytest.warns(LinAlgWarning, match="may be inaccurate"):
        blockldl.ldl(floating_grid(4) / 3).lstsq(np.arange(16.0))
