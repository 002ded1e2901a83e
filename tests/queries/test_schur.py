import numpy as np
import pytest
import scipy.sparse as sp
from checks import backward_error
from matrices import chain_kkt, grid_laplacian, paper_kkt, random_sparse, saddle
from nonsingular import NONSINGULAR

import blockldl


def dense_complement(K, keep):
    K = K.toarray()
    rest = np.setdiff1d(np.arange(len(K)), keep)
    inner, border = K[np.ix_(rest, rest)], K[np.ix_(rest, keep)]
    return K[np.ix_(keep, keep)] - border.T @ np.linalg.solve(inner, border), inner


@pytest.mark.parametrize("name", NONSINGULAR)
def test_against_numpy(rng, name):
    K, options = NONSINGULAR[name]
    K, n = sp.csc_array(K), K.shape[0]
    keep = [0, 335] if name == "wide pairs" else n - 1 - rng.permutation(n // 3)[:40]
    S = blockldl.schur(K, keep, **options)
    for factor in (1, -3):
        S.refactor(factor * K)
        expected, inner = dense_complement(factor * K, keep)
        values = np.linalg.eigvalsh(inner)
        tolerance = 1e-14 * abs(values).max() / abs(values).min() * abs(expected).max()
        np.testing.assert_allclose(S.matrix, expected, rtol=0, atol=tolerance)
        assert S.inertia == ((values > 0).sum(), (values < 0).sum(), 0)
        for b in (rng.standard_normal(n), rng.standard_normal((n, 3)) * 1j):
            y = np.linalg.solve(S.matrix, S.reduce(b))
            x = S.expand(y, b)
            np.testing.assert_array_equal(x[keep], y)
            assert backward_error(factor * K, x, b) < 1e-10


@pytest.mark.parametrize("options", [{"threads": 3}, {"pivot_threshold": 0.3}])
def test_the_sweep_needs_no_solves_to_fall_back_on(instruction_set, monkeypatch, rng, options):
    monkeypatch.delattr("blockldl._queries.complement._by_solves")
    shift = 3.9 if "pivot_threshold" in options else 0
    K, keep = sp.csc_array(grid_laplacian(40) - shift * sp.eye_array(1600)), rng.permutation(1600)
    expected = dense_complement(K, keep[:90])[0]
    found = blockldl.schur(K, keep[:90], **options).matrix
    np.testing.assert_allclose(found, expected, atol=1e-9 * abs(expected).max())


def test_options_and_extremes(rng):
    K = paper_kkt([(6, 2), (5, 3)])
    S = blockldl.schur(sp.tril(K), [15, 2], triangle="lower", ordering=rng.permutation(16))
    np.testing.assert_allclose(S.matrix, dense_complement(K, [15, 2])[0], rtol=1e-9)
    np.testing.assert_array_equal(blockldl.schur(K, range(16)).matrix, K.toarray())
    S = blockldl.schur(K, [])
    assert (S.matrix.shape, S.inertia) == ((0, 0), (11, 5, 0))
    assert backward_error(K, S.expand([], np.ones(16)), np.ones(16)) <= 1e-12


def test_a_singular_eliminated_part():
    K = saddle(np.eye(2), [[1.0, 0]])
    with pytest.raises(blockldl.SingularMatrixError, match="eliminated part"):
        blockldl.schur(K, [0])
    S = blockldl.schur(K, [2])
    with pytest.raises(ValueError, match="finite"):
        S.refactor(np.nan * K)
    assert S.matrix == [[-1]]
    with pytest.raises(blockldl.SingularMatrixError):
        S.refactor(0 * K)
    with pytest.raises(RuntimeError, match="did not finish"):
        S.reduce(np.ones(3))


@pytest.mark.parametrize("keep", [[0, 0], [3], [-1], [0.5], [[0]], 1, [True, False, True]])
def test_bad_keep(keep):
    with pytest.raises(ValueError, match="keep"):
        blockldl.schur(np.eye(3), keep)


def test_bad_vectors():
    S = blockldl.schur(np.eye(3), [1])
    for call, cause in (
        (lambda: S.reduce(np.ones(2)), "wrong length"),
        (lambda: S.reduce([1, np.nan, 1]), "finite"),
        (lambda: S.expand([1, 2], np.ones(3)), "y must have the shape"),
        (lambda: S.refactor(np.eye(4)), "keep its order"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_its_class_is_public():
    S = blockldl.schur(np.eye(3), [0, 2])
    assert type(S) is blockldl.Schur
    assert repr(S) == "<blockldl.Schur of order 2>"


def linked(K, kept, rng):
    """With further rows, each of which touches three of K's."""
    return saddle(K, random_sparse(kept, K.shape[0], 3, rng)), K.shape[0] + np.arange(kept)


@pytest.mark.parametrize(
    ("K", "kept", "unused"),
    [
        (grid_laplacian(1500, 1), 300, "_by_solves"),
        (chain_kkt(60, 10, 6), 2, "_by_sweep"),
        (sp.block_diag([paper_kkt([(30, 12)])] * 40), 400, "_by_solves"),
    ],
    ids=["a chain, dissected", "blocks with few kept rows", "blocks with many"],
)
def test_the_cheaper_way_is_taken(monkeypatch, rng, K, kept, unused):
    monkeypatch.delattr(f"blockldl._queries.complement.{unused}")
    whole, keep = linked(K, kept, rng)
    expected = dense_complement(whole, keep)[0]
    found = blockldl.schur(whole, keep).matrix
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * abs(expected).max())
