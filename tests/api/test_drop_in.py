"""spsolve and factorized on hard input, with SciPy's as the reference."""

import warnings
from functools import partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import outcome, traced
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matrices import FAMILIES, floating, grid_laplacian, heated_plate, saddle
from scipy.sparse.csgraph import structural_rank

import blockldl

RIGHT_HAND_SIDES = [
    lambda n, rng: np.eye(n)[rng.integers(n)],
    lambda n, rng: 1.0 * (np.arange(n) < n / 2),
    lambda n, rng: np.exp(-(np.linspace(-30, 30, n) ** 2)),
    lambda n, rng: np.zeros(n),
    lambda n, rng: rng.standard_normal((n, 2)),
    lambda n, rng: rng.standard_normal(n) * 1j,
    lambda n, rng: np.where(np.arange(n) == 0, np.inf, 1.0),
]


def drawn(seed):
    rng = np.random.default_rng(seed)
    A = FAMILIES[rng.integers(len(FAMILIES))](int(rng.choice([2, 5, 20, 50])), rng)[0]
    change = rng.choice(["none", "none", "none", "unsymmetric", "signs", "nan"])
    if change == "unsymmetric":
        A = A + sp.eye_array(A.shape[0], k=1)
    elif change == "signs":
        A = sp.diags_array(rng.choice([-1.0, 1.0], A.shape[0])) @ A
    elif change == "nan":
        A.data[:1] = np.nan
    b = RIGHT_HAND_SIDES[rng.integers(len(RIGHT_HAND_SIDES))](A.shape[0], rng)
    A = A.astype(rng.choice(["f8", "f8", "f4"])).asformat(rng.choice(["csc", "csr", "coo"]))
    return A, b


def normwise_error(A, x, b):
    with np.errstate(all="ignore"):
        size = abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max()
        return abs(A @ x - b).max() / size if size else 0.0


@settings(max_examples=600)
@given(st.integers(0, 2**32 - 1))
def test_wherever_scipy_serves(seed):
    A, b = drawn(seed)
    double = A.astype(float)
    assume(
        structural_rank(sp.csr_array(A.toarray() != 0)) == A.shape[0]
    )  # SuperLU can crash on the others
    calls = [(lambda: blockldl.spsolve(A, b), lambda: spla.spsolve(double.copy(), b))]
    if b.dtype.kind != "c" and A.dtype == float:
        calls.append((lambda: blockldl.factorized(A)(b), lambda: spla.factorized(A.copy())(b)))
    for ours, theirs in calls:
        (x, warned), (expected, _) = outcome(ours), outcome(theirs)
        if isinstance(expected, Exception):
            assert isinstance(x, type(expected))
            continue
        assert (type(x), x.shape, x.dtype) == (type(expected), expected.shape, expected.dtype), x
        assert warned <= {sp.SparseEfficiencyWarning, spla.MatrixRankWarning}
        # Whether SuperLU meets an exact zero differs even between SciPy's two functions.
        refused = isinstance(outcome(lambda: spla.splu(double.tocsc(copy=True)))[0], RuntimeError)
        if normwise_error(double, expected, b) <= 1e-12 and not refused:
            assert normwise_error(double, x, b) <= (1e-10 if warned else 1e-12)
        elif not normwise_error(double, x, b) <= 1e-10 and np.isfinite(b).all():
            assert spla.MatrixRankWarning in warned or not np.isfinite(A.data).all()


@pytest.mark.parametrize("n", [40, 400])
def test_noise_pivots_point_along_the_null_space(rng, n):
    L = floating(n, rng)[0]
    b = rng.standard_normal(n + 1) + 1
    with pytest.warns(spla.MatrixRankWarning):
        x = blockldl.spsolve(L, b)
    assert np.ptp(x) <= 1e-8 * abs(x).min() or np.isnan(spla.spsolve(L, b)).all()
    with pytest.warns(spla.MatrixRankWarning):
        x = blockldl.spsolve(L, L @ b)
    assert np.ptp(x - b) <= 1e-9 and abs(x).max() < 100
    with pytest.raises(blockldl.SingularMatrixError):
        blockldl.ldl(L).solve(b)


def test_large_matrices_keep_their_noise_pivots_without_scipy(monkeypatch):
    monkeypatch.delattr("blockldl._scipy.lenient.splu")
    line = 2 - 2 * np.cos(np.arange(1, 31) * np.pi / 31)
    A = sp.csc_array(grid_laplacian(30) - 2 * line[0] * sp.eye_array(900))
    with pytest.warns(spla.MatrixRankWarning):
        x = blockldl.factorized(A)(np.ones(900))
    assert np.linalg.norm(A @ x) <= 1e-13 * np.linalg.norm(x)


def test_repeated_rows_raise_as_in_scipy_at_any_size(rng):
    A = sp.csr_array(sp.random_array((100, 300), density=0.03, random_state=rng))
    A = A + sp.eye_array(100, 300)
    raised = []
    for row in range(12):
        K = saddle(sp.eye_array(300), sp.vstack([A, A[[row]]]))
        ours, theirs = (outcome(partial(module.factorized, K))[0] for module in (blockldl, spla))
        raised.append(isinstance(theirs, RuntimeError))
        assert isinstance(ours, RuntimeError) == raised[-1]
    assert any(raised)


@pytest.mark.parametrize("n", [8, 13, 30, 100])
def test_hilbert(n):
    H = scipy.linalg.hilbert(n)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", spla.MatrixRankWarning)
        for b in (np.ones(n), np.eye(n)[0], (-1.0) ** np.arange(n)):
            assert normwise_error(H, blockldl.spsolve(sp.csc_array(H), b), b) <= 1e-10


@pytest.mark.parametrize("n", [300, 3000, 30_000])
def test_nearly_symmetric_float32_is_solved_as_given(n):
    A = sp.diags_array([-1 - 8e-7, 2.0, -1 + 8e-7], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    A, b = A.astype("f4"), np.ones(n)
    exact = spla.splu(A.astype(float))
    for x, trans in ((blockldl.spsolve(A, b), "N"), (blockldl.factorized(A)(b, "T"), "T")):
        expected = exact.solve(b, trans)  # it may change sign, so the error is taken in norms
        assert abs(x - expected).max() <= 1e-6 * abs(expected).max()


def test_a_singular_symmetric_part_says_nothing_of_a_float32_matrix():
    skew = 2.0**-21
    A = sp.csc_array(np.array([[1, 1 + skew], [1 - skew, 1]], "f4"))
    x, warned = outcome(lambda: blockldl.spsolve(A, np.array([1.0, 0])))
    np.testing.assert_allclose(x, np.array([1, skew - 1]) / skew**2, rtol=1e-6)
    assert not warned


@pytest.mark.parametrize("size", [1, 1e-290, 1e100])
def test_underflow_is_no_alarm(log, size):
    A = sp.diags_array([-1.0, 9.0, -1.0], offsets=[-1, 0, 1], shape=(900, 900), format="csc")
    b = size * np.eye(900)[0]
    np.testing.assert_allclose(blockldl.spsolve(A, b), spla.spsolve(A, b), 1e-12, 1e-300)
    assert "stalled" not in log.text


@pytest.mark.parametrize("level", [1e-20, 1e-45, 1e-200])
def test_rows_that_fix_a_variable_near_zero_are_no_alarm(log, rng, level):
    rows = sp.vstack([sp.eye_array(20, 400), grid_laplacian(20)[100:200]])
    K = saddle(grid_laplacian(20), rows)
    b = rng.standard_normal(520)
    b[400:420] *= level
    assert normwise_error(K, blockldl.ldl(K).solve(b), b) <= 1e-13
    assert "stalled" not in log.text


def test_scipys_spellings():
    A, b = grid_laplacian(3), np.ones(9)
    solve = blockldl.factorized(A)
    for x in (
        solve(rhs=b),
        solve(b=b),
        solve(b, b"h"),
        blockldl.spsolve(A, b, 3),
        blockldl.spsolve(A, b, "mmd_ata"),
    ):
        np.testing.assert_allclose(A @ x, b)
    with pytest.raises(ValueError, match="ColPerm"):
        blockldl.spsolve(A, b, "best")
    twice = sp.coo_array((np.ones(3, bool), ([0, 0, 1], [0, 0, 1])))
    with pytest.warns(sp.SparseEfficiencyWarning):
        np.testing.assert_array_equal(blockldl.spsolve(twice, [1, 2]), [1, 2])


def test_in_scipys_own_place(monkeypatch):
    unsymmetric = sp.csc_array(grid_laplacian(9, 1) + sp.eye_array(9, k=1) / 2)
    spoilt = grid_laplacian(9, 1)
    spoilt[4, 5] = -2  # which only the full check of symmetry sees
    for name in ("spsolve", "factorized"):
        monkeypatch.setattr(spla, name, getattr(blockldl, name))
    for A in (grid_laplacian(3), unsymmetric, spoilt, 1j * spoilt):
        b, expected = np.ones(9), np.linalg.inv(A.toarray())
        np.testing.assert_allclose(spla.spsolve(A, b, "mmd_ata"), expected @ b)
        np.testing.assert_allclose(spla.factorized(A)(b), expected @ b)
        np.testing.assert_allclose(spla.spsolve(A, sp.eye_array(9).tocsc()).toarray(), expected)


def test_copies_of_a_row_that_disagree():
    """SciPy's structural_rank does not end on this pattern."""
    H, A = heated_plate(56)
    K = saddle(H, sp.vstack([A, sp.eye_array(56**2, format="csr")[[1596, 1596]]]))
    with pytest.warns(spla.MatrixRankWarning):
        assert np.isnan(blockldl.spsolve(K, np.arange(float(K.shape[0])))).all()


@pytest.mark.parametrize("hubs", [1, 3])
def test_a_low_rank_takes_no_dense_square(rng, hubs):
    n = 3000
    K = saddle(sp.csc_array((hubs, hubs)), rng.uniform(1, 2, (n, hubs)))
    b, found = K @ np.ones(n + hubs), []
    with pytest.warns(spla.MatrixRankWarning):
        assert traced(lambda: found.append(blockldl.spsolve(K, b)))[1] < 8 * n * n / 10
    np.testing.assert_allclose(K @ found[0], b)
