"""Right-hand sides, refinement, and what solve does when refinement is not enough."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import assert_solves, backward_error, row_errors
from matrices import chain_kkt, grid_laplacian, indefinite, paper_kkt, redundant, shuffled
from scipy.linalg import LinAlgWarning

import blockldl

MATRICES = {
    "dense blocks": paper_kkt([(30, 17), (40, 5)]),
    "shuffled": shuffled(paper_kkt([(30, 17), (40, 5)]), np.random.default_rng(0)),
    "chain": chain_kkt(30, 6, 3, linking=1),
    "grid": grid_laplacian(20),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("columns", [None, 0, 1, 2, 9, 32, 67])
def test_any_number_of_columns(instruction_set, name, columns):
    assert_solves(blockldl.ldl(MATRICES[name]), MATRICES[name], columns)


def test_forms_of_b(rng):
    K = MATRICES["chain"]
    F, n = blockldl.ldl(K), K.shape[0]
    B = rng.integers(-5, 5, (n, 4))
    expected = np.linalg.solve(K.toarray(), B)
    frozen = B.astype(float)
    frozen.flags.writeable = False
    for given in (
        B,
        B.tolist(),
        np.asfortranarray(frozen),
        B.astype(">f4"),
        sp.csr_array(B),
        frozen,
    ):
        np.testing.assert_allclose(F(given), expected, atol=1e-9)
    np.testing.assert_allclose(F(frozen[:, 1]), expected[:, 1], atol=1e-9)
    np.testing.assert_allclose(F(B[:, 0] + 1j * B[:, 1]), expected[:, :2] @ [1, 1j], atol=1e-9)
    np.testing.assert_allclose(F(1j * B), 1j * expected, atol=1e-9)


@pytest.mark.parametrize(
    ("b", "error", "cause"),
    [
        (np.ones(4), ValueError, "wrong length"),
        (np.ones((2, 3)), ValueError, "wrong length"),
        (np.ones((3, 1, 1)), ValueError, "vector or a matrix"),
        (1.0, ValueError, "vector or a matrix"),
        (np.array([1, np.nan, 1]), ValueError, "finite"),
        (np.array([[1, 1], [1, np.inf], [1, 1]]), ValueError, "finite"),
        (["a", "b", "c"], TypeError, "numbers"),
    ],
)
def test_bad_b(b, error, cause):
    with pytest.raises(error, match=cause):
        blockldl.ldl(np.eye(3)).solve(b)


@pytest.mark.parametrize("refine", [-1, 0.5, "yes"])
def test_bad_refine(refine):
    with pytest.raises(ValueError, match="refine"):
        blockldl.ldl(np.eye(3)).solve(np.ones(3), refine=refine)


def test_refine_zero_is_the_bare_solve():
    K, b = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]), np.array([1.0, 2, 3])
    F = blockldl.ldl(K, ordering="natural")
    assert backward_error(K, F.solve(b, refine=0), b) > 1e-10
    assert backward_error(K, F.solve(b), b) <= 1e-12


@pytest.mark.parametrize("name", MATRICES)
def test_zeros_in_b_or_x_raise_no_alarm(log, name):
    K = MATRICES[name]
    F, n = blockldl.ldl(K), K.shape[0]
    assert not F.solve(np.zeros(n)).any()
    np.testing.assert_allclose(F.solve(K.toarray()), np.eye(n), atol=1e-9)
    np.testing.assert_allclose(K @ F.solve(np.eye(n)), np.eye(n), atol=1e-9)
    assert "stalled" not in log.text


def test_a_stall_factors_again(log):
    K, b = sp.csc_array([[1e-12, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]), np.array([1.0, 2, 3])
    F = blockldl.ldl(K, ordering="natural")
    assert backward_error(K, F.solve(b, refine=1), b) <= 1e-12
    assert "stalled" in log.text
    assert F.info.pivoting == "equilibrated"


@pytest.mark.parametrize("method", ["sparse", "block"])
def test_an_unreachable_accuracy_warns(method):
    F = blockldl.ldl([[1e-200, 1e-200], [1e-200, 0]], method=method)
    with pytest.warns(LinAlgWarning, match="backward error is inf") as caught:
        F.solve([1e200, 1.0])
    assert caught[0].filename == __file__
    assert F.info.pivoting == "strict"


def test_a_slightly_inconsistent_b_is_refused(rng):
    K, _ = redundant(30, rng)
    F, b = blockldl.ldl(K), K @ rng.standard_normal(K.shape[0])
    b[-1] += 1e-5 * abs(b).max()
    with pytest.raises(blockldl.SingularMatrixError, match="not in its range") as caught:
        F.solve(b)
    assert isinstance(caught.value, np.linalg.LinAlgError)
    assert isinstance(caught.value, RuntimeError)


def test_shift_invert_eigenvalues(rng):
    K, _ = indefinite(80, rng)
    F = blockldl.ldl(K - 0.3 * sp.eye_array(80))
    found = spla.eigsh(K, 3, sigma=0.3, OPinv=spla.LinearOperator(F.shape, F, dtype=F.dtype))[0]
    values = np.linalg.eigvalsh(K.toarray())
    np.testing.assert_allclose(found, np.sort(values[np.argsort(abs(values - 0.3))[:3]]))


@pytest.mark.parametrize("hard", [[0], [4], [1, 3], [0, 2, 4], [0, 1, 2, 3, 4]])
def test_only_some_columns_need_refinement(rng, hard):
    """Fixed pivots have much growth in the first part of K, and none in the second."""
    growing = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])
    K = sp.csc_array(sp.block_diag([growing, np.eye(4) + 1]))
    F, b = blockldl.ldl(K, ordering="natural"), rng.standard_normal((7, 5))
    b[:3, np.setdiff1d(range(5), hard)] = 0
    assert (
        np.flatnonzero(row_errors(K, F.solve(b, refine=0), b).max(axis=0) > 1e-12).tolist() == hard
    )
    assert backward_error(K, F.solve(b), b) <= 1e-12
    assert F.info.pivoting == "fixed"


def test_the_repr_shows_inertia_route_and_size():
    F = blockldl.ldl(np.diag([2.0, -1, 0, 3]), method="sparse")
    assert "of order 4: inertia (2, 1, 1), sparse route, 4 entries in L" in repr(F)
