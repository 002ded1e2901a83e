"""The drop-ins on matrices whose symmetry is hidden, against dense LAPACK."""

from fractions import Fraction

import disguised
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import backward_error, outcome, traced
from disguised import HIDDEN, UNSYMMETRIC, band, clean
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import chain_kkt, floating_grid, grid_laplacian
from scipy.sparse.linalg._dsolve import _superlu

import blockldl
from blockldl._matrix import screen
from blockldl._scipy import forms

MESH = grid_laplacian(18, 2)
N = MESH.shape[0]


@pytest.fixture
def no_superlu(monkeypatch):
    monkeypatch.delattr(_superlu, "gssv")
    monkeypatch.delattr(_superlu, "gstrf")


def assert_close(x, exact, tolerance=1e-10):
    assert (x.shape, x.dtype) == (exact.shape, exact.dtype)
    assert abs(x - exact).max() <= tolerance * abs(exact).max()


@pytest.mark.parametrize("kind", HIDDEN)
@pytest.mark.parametrize("layout", ["csc", "csr", "unsorted", "int64"])
def test_spsolve_needs_no_superlu(no_superlu, rng, kind, layout):
    A = kind(MESH, rng)
    if layout == "int64":
        A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    A = A @ sp.eye_array(N, format="csc") if layout == "unsorted" else A
    A = A.tocsr() if layout == "csr" else A
    before, inverse = (A.data.copy(), A.indices.copy()), np.linalg.inv(A.toarray())
    for b in np.ones(N), np.eye(N)[:, :5], rng.standard_normal(N) * (1 + 2j):
        x = blockldl.spsolve(A, b)
        assert_close(x, inverse @ b)
        assert backward_error(A.copy(), x, b) <= 1e-12
    X = blockldl.spsolve(A, sp.eye_array(N, 4, k=-40, format="csc"))
    assert_close(X.toarray(), inverse[:, 40:44])
    assert np.array_equal(A.data, before[0]) and np.array_equal(A.indices, before[1])


@pytest.mark.parametrize("kind", HIDDEN)
def test_transposed_solves_after_the_caller_has_changed_a(no_superlu, rng, kind):
    A = kind(MESH, rng)
    lu, dense = blockldl.splu(A), A.toarray()
    A.data[:], A.indices[:] = np.nan, 0
    for b in np.arange(float(N)), rng.standard_normal((N, 3)) + 1j * np.eye(N, 3):
        for trans, M in ("N", dense), ("T", dense.T), ("H", dense.conj().T):
            assert_close(lu.solve(b, trans), np.linalg.solve(M, b))


@pytest.mark.parametrize("kind", HIDDEN)
def test_single_precision(no_superlu, rng, kind):
    A = kind(MESH + 4 * sp.eye_array(N), rng)
    A = A.astype("F" if A.dtype.kind == "c" else "f")
    b = np.ones(N, A.dtype)
    exact = np.linalg.solve(A.toarray().astype(complex), b)
    assert_close(
        blockldl.spsolve(A, b),
        exact.astype("F") if A.dtype.kind == "c" else exact.real.astype("f"),
        1e-6,
    )


@pytest.mark.parametrize("hide", [disguised.scaled_rows, disguised.scaled_and_fixed])
def test_a_saddle_point(no_superlu, rng, hide):
    A = hide(clean(chain_kkt(20, 6, 2) + 1e-3 * sp.eye_array(160)), rng)
    assert backward_error(A, blockldl.spsolve(A, b := np.ones(160)), b) <= 1e-12


def test_entries_of_noise_have_no_say(no_superlu, rng):
    """Assembly leaves them where terms cancel, and some have no mirror."""
    noise = 1e-17 * sp.random_array((N, N), density=0.01, random_state=rng)
    A = disguised.scaled_columns(clean(MESH + noise + sp.triu(noise).T / 3), rng)
    assert backward_error(A, blockldl.spsolve(A, b := np.ones(N)), b) <= 1e-12


def test_a_weak_link_carries_the_scale_across(rng):
    link = sp.coo_array(([1e-9, 1e-9], ([0, N], [N, 0])), shape=(2 * N, 2 * N))
    weights = 10 ** rng.uniform(-3, 3, 2 * N)
    A = clean(sp.diags_array(weights) @ (sp.block_diag([MESH, MESH]) + link))
    np.testing.assert_allclose(screen.find_symmetry(A)[0], weights[0] / weights, rtol=1e-13)


def test_the_scales_of_a_long_band_do_not_drift(rng):
    weights = rng.uniform(0.01, 1, 200_000)
    A = clean(sp.diags_array(weights) @ band(200_000))
    S = sp.diags_array(screen.find_symmetry(A)[0]) @ A
    assert abs(S - S.T).max() <= 1e-15 * abs(S).max()


@pytest.mark.parametrize("kind", UNSYMMETRIC)
def test_an_unsymmetric_matrix_gets_scipys_bits(rng, kind):
    A, b = kind(MESH, rng), np.ones(N)
    if kind is disguised.upwind:
        A, b = kind(grid_laplacian(N, 1), rng), np.ones(N)
    np.testing.assert_array_equal(blockldl.spsolve(A, b), spla.spsolve(A.copy(), b))
    assert type(blockldl.splu(A)) is spla.SuperLU


@pytest.mark.parametrize(
    ("kind", "K"),
    [
        (disguised.dirichlet_rows, grid_laplacian(6, 2)),
        (disguised.hermitian, grid_laplacian(12, 2)),
        (disguised.hermitian, grid_laplacian(2000, 1)),
        (disguised.complex_symmetric, band(2000)),
    ],
)
def test_sizes_that_would_lose_go_to_scipy(rng, kind, K):
    assert type(blockldl.splu(kind(K, rng))) is spla.SuperLU


@pytest.mark.parametrize("kind", [disguised.scaled_rows, disguised.noisy, lambda K, _: 1j * K])
def test_a_singular_form_leaves_the_verdict_to_scipy(rng, kind):
    K = clean(sp.block_diag([MESH, np.ones((2, 2))]))
    A = clean(kind(K, rng))
    A[N:, N:] = 1
    (x, warned), (expected, theirs) = (
        outcome(lambda m=m: m.spsolve(A, np.ones(N + 2))) for m in (blockldl, spla)
    )
    np.testing.assert_array_equal(x, expected)
    assert warned == theirs == {spla.MatrixRankWarning}


def test_negated_rows_keep_the_leniency_at_any_size():
    K = floating_grid(4)
    A = clean(sp.diags_array((-1.0) ** np.arange(16)) @ K)
    b = A @ np.arange(16.0)
    with pytest.warns(spla.MatrixRankWarning):
        np.testing.assert_allclose(A @ blockldl.spsolve(A, b), b, atol=1e-12)


@pytest.mark.parametrize("size", [1e-300, 1e290, np.inf, np.nan])
@pytest.mark.parametrize("trans", "NT")
def test_a_way_back_that_leaves_the_range_of_doubles(size, trans):
    for grade in 1e30, 1e-30:
        A = clean(sp.diags_array(np.r_[1 / grade, np.ones(N - 1)]) @ MESH)
        b = np.r_[0, np.full(N - 1, size)]
        x, expected = (m.splu(A).solve(b, trans) for m in (blockldl, spla))
        np.testing.assert_allclose(x[1:], expected[1:], rtol=1e-9)


def test_the_answer_is_checked_against_a_as_given(monkeypatch, rng):
    scale = forms.with_scaled_rows
    monkeypatch.setattr(
        forms, "with_scaled_rows", lambda A, s: (scale(A, s)[0], scale(A, 1.01 * s)[1])
    )
    A = disguised.scaled_columns(MESH, rng)
    assert backward_error(A, blockldl.spsolve(A, b := np.ones(N)), b) <= 1e-12


def exact_solution(A, b):
    """By refinement with rational residuals."""
    lu, A = spla.splu(sp.csc_array(A)), sp.csr_array(A)
    x, entries = np.zeros(len(b)), [*map(Fraction, A.data)]
    for _ in range(5):
        terms = [a * Fraction(x[j]) for a, j in zip(entries, A.indices, strict=True)]
        rows = zip(b, A.indptr, A.indptr[1:], strict=False)
        x += lu.solve(np.array([float(Fraction(v) - sum(terms[i:j])) for v, i, j in rows]))
    return x


@pytest.mark.parametrize("stiffness", [1e6, 1e9])
@pytest.mark.parametrize("kind", [disguised.scaled_rows, disguised.dirichlet_rows, lambda K, _: K])
def test_stiff_smoothers_are_no_less_accurate_than_in_scipy(instruction_set, rng, kind, stiffness):
    identity = sp.eye_array(200)
    A, b = (
        kind(clean(stiffness * (band(200) - identity) + identity), rng),
        np.cos(np.arange(200) / 20),
    )
    lu, theirs = blockldl.splu(A), spla.splu(A)
    for trans, M in ("N", A), ("T", A.T):
        exact = exact_solution(M, b)
        allowed = max(abs(theirs.solve(b, trans) - exact).max() / abs(exact).max() / 10, 1e-10)
        assert_close(x := lu.solve(b, trans), exact, allowed)
        assert_close(lu.solve(np.outer(b, np.ones(11)), trans)[:, 10], exact, allowed)
        np.testing.assert_array_equal(lu.solve(b, trans), x)
    assert not lu._taken.used_scipy


@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1))
def test_whatever_is_found_is_a_symmetry_and_none_is_missed(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    K = rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.3)
    K = K + K.T + np.diag(rng.integers(0, 2, n) * 9.0)
    is_fixed, is_spoilt = rng.random(n) < 0.2, rng.random() < 0.4
    A = np.where(is_fixed[:, None], np.eye(n), rng.uniform(-2, 2, (n, 1)) * K)
    A[rng.integers(n), rng.integers(n)] += is_spoilt
    found = screen.find_symmetry(sp.coo_array(A).asformat(rng.choice(["csc", "csr"])))
    assert found or is_spoilt
    if found:
        free = np.ones(n, bool) if found[2] is None else ~found[2]
        assert not (A - np.diag(A.diagonal()))[~free].any()
        S = (A if found[0] is None else found[0][:, None] * A)[np.ix_(free, free)]
        np.testing.assert_allclose(S, S.T, rtol=1e-12)


@pytest.mark.parametrize("kind", [disguised.dirichlet_rows, disguised.hermitian])
@pytest.mark.parametrize("fault", ["index", "negative", "indptr", "short"])
def test_corrupt_indices_reach_no_kernel(rng, kind, fault):
    A = kind(MESH, rng)
    if fault == "short":
        A.data = A.data[:-1]
    elif fault == "indptr":
        A.indptr[50] = 2**30
    else:
        A.indices[200] = N if fault == "index" else -1
    for call in blockldl.splu, blockldl.factorized, lambda A: blockldl.spsolve(A, np.ones(N)):
        with pytest.raises(ValueError, match="corrupt"):
            call(A)


def test_the_memory_of_a_sparse_solution_follows_its_entries():
    n, found = 20_000, []
    A, B = sp.diags_array(np.linspace(1, 2, n), format="csc"), sp.eye_array(n, 400, format="csc")
    assert traced(lambda: found.append(blockldl.spsolve(A, B)))[1] < 8 * n * 400 / 3
    assert found[0].nnz == 400 and abs(A @ found[0] - B).max() < 1e-15


@pytest.mark.parametrize("flow", [0.05, 0.6, 1.7])
def test_convection_is_a_scaling_that_grows_along_the_flow(no_superlu, flow):
    line = sp.diags_array([-1 - flow / 2, 2, -1 + flow / 2], offsets=[-1, 0, 1], shape=(16, 16))
    A = clean(sp.kronsum(line, line))
    for b in np.ones(256), np.eye(256)[0], np.eye(256)[255]:
        for trans, M in ("N", A), ("T", A.T):
            assert_close(blockldl.splu(A).solve(b, trans), np.linalg.solve(M.toarray(), b))
