"""The sparse engine: orderings, every kind of pivoting, wide fronts and threads."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves, bare_residual
from matrices import (
    barrier,
    dense_indefinite,
    eigenvalue_inertia,
    grid_laplacian,
    indefinite,
    low_rank,
    saddle,
)

import blockldl


@pytest.mark.parametrize("ordering", ["auto", "amd", "dissection", "metis", "natural", "given"])
@pytest.mark.parametrize("family", [indefinite, barrier])
def test_orderings(rng, ordering, family):
    if ordering == "metis":
        pytest.importorskip("pymetis")
    K, inertia = family(90, rng)
    ordering = rng.permutation(K.shape[0]) if ordering == "given" else ordering
    assert_right(blockldl.ldl(K, ordering=ordering), K, inertia)


def test_given_order_decides_the_fill():
    n = 50
    K = sp.lil_array(n * sp.eye_array(n))
    K[0, 1:] = 1
    K[1:, 0] = 1
    assert blockldl.ldl(K, ordering="natural").L.nnz == n * (n + 1) // 2
    assert blockldl.ldl(K, ordering=np.arange(n)[::-1]).L.nnz == 2 * n - 1
    assert blockldl.ldl(K, ordering="amd").L.nnz == 2 * n - 1


def test_missing_metis_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    with pytest.raises(ImportError, match='"metis" extra'):
        blockldl.ldl(np.eye(2), ordering="metis")


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(("shift", "threshold"), [(0, None), (2.9, 0.1)])
def test_wide_fronts(instruction_set, threads, shift, threshold):
    side = 16
    K = sp.csc_array(grid_laplacian(side, 3) - shift * sp.eye_array(side**3))
    line = 2 - 2 * np.cos(np.arange(1, side + 1) * np.pi / (side + 1))
    negative = (line[:, None, None] + line[:, None] + line < shift).sum()
    F = blockldl.ldl(K, threads=threads, pivot_threshold=threshold)
    assert F.inertia == (side**3 - negative, negative, 0)
    assert (F.info.delayed > 0, F.info.two_by_two > 0) == (bool(shift),) * 2
    for columns in (1, 11, 70):
        assert bare_residual(F, K, columns) < 1e-10


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize(("shift", "threshold"), [(0, None), (0.3, 0.1)])
def test_subtrees_are_solved_side_by_side(threads, shift, threshold):
    K = sp.csc_array(grid_laplacian(220) - shift * sp.eye_array(220**2))
    F = blockldl.ldl(K, threads=threads, pivot_threshold=threshold)
    assert F.nnz > 6e5  # where one right-hand side is worth several threads
    assert bare_residual(F, K, 1) < 1e-10


@pytest.mark.parametrize("threads", [1, 2, 3, 7])
def test_simplicial_columns_in_many_groups_share_their_supernodal_rows(
    instruction_set, rng, threads
):
    """Short chains, each tied to two nodes of a mesh."""
    chains, mesh = sp.kron(sp.eye_array(12_000), grid_laplacian(6, 1)), grid_laplacian(12)
    ends = np.flatnonzero(np.resize([1, 0, 0, 0, 0, 1], 72_000))
    nodes = (ends // 6 + ends % 2) % 144
    ties = sp.coo_array((rng.uniform(1, 2, 24_000), (nodes, ends)), shape=(144, 72_000))
    K = saddle(chains, ties, mesh)
    F = blockldl.ldl(K, threads=threads)
    assert (F.info.pivoting, F.inertia) == ("fixed", (72_000, 144, 0))
    for columns in (1, 2, 3, 4):
        assert bare_residual(F, K, columns) < 1e-13


@pytest.mark.parametrize("threshold", [None, 0.3])
def test_columns_without_gaps_are_assembled_whole(rng, threshold):
    """A band's are, but for those that a hole interrupts."""
    band = np.tril(np.triu(rng.standard_normal((400, 400)), 1), 40)
    band[np.arange(0, 300, 7), np.arange(20, 320, 7)] = 0
    K = sp.csc_array(band + band.T + np.diag(rng.choice([-1, 1], 400) * (threshold or 80)))
    inertia, scale = eigenvalue_inertia(K), sp.diags_array(2.0 ** rng.integers(-3, 4, 400))
    K = sp.csc_array(scale @ K @ scale)
    F = blockldl.ldl(K, method="sparse", ordering="natural", pivot_threshold=threshold)
    assert (F.info.pivoting, F.info.delayed > 0) == (
        ("equilibrated", True) if threshold else ("fixed", False)
    )
    assert bare_residual(F, K, 1) < 1e-13
    assert_right(F, K, inertia)


@pytest.mark.parametrize("threshold", [0.01, 0.3, 1.0])
@pytest.mark.parametrize("family", [indefinite, dense_indefinite])
def test_threshold_bounds_l(instruction_set, rng, family, threshold):
    K, inertia = family(330, rng)
    F = blockldl.ldl(K, method="sparse", pivot_threshold=threshold)
    assert abs(F.L).max() <= (1 + 1e-12) / min(threshold, 0.5)
    assert_right(F, K, inertia)


def test_front_whose_first_columns_all_fail(rng):
    K = saddle(np.zeros((260, 260)), rng.standard_normal((260, 260)))
    F = blockldl.ldl(K, ordering="natural", pivot_threshold=0.1)
    assert F.info.two_by_two > 0
    assert_right(F, K, (260, 260, 0))


def test_fixed_pivots_suffice_for_a_convex_problem(rng):
    K = saddle(sp.diags_array(10 ** rng.uniform(-2, 2, 900)), grid_laplacian(30)[:800])
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.pivoting, F.inertia) == ("sparse", "fixed", (900, 800, 0))
    assert_solves(F, K)


def test_growth_that_hides_the_inertia_escalates(log, rng):
    G = rng.standard_normal((60, 60))
    K = sp.csc_array((G + G.T) * (1 - np.eye(60)) + 1e-18 * np.eye(60))
    F = blockldl.ldl(K)
    assert F.info.pivoting == "equilibrated"
    assert "equilibrated" in log.text
    assert_right(F, K, eigenvalue_inertia(K))


def test_exported_factors_are_stable_even_if_the_solving_ones_were_not():
    K = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])
    F = blockldl.ldl(K, ordering="natural")
    assert (F.info.pivoting, F.info.growth > 1e8) == ("fixed", True)
    assert_right(F, K, (2, 1, 0))
    assert F.info.growth < 10


def test_exported_factors_have_dropped_no_more_than_rounding():
    K, inertia = low_rank(30, np.random.default_rng(0))
    F = blockldl.ldl(K)
    assert (F.info.pivoting, F.inertia) == ("equilibrated", inertia)
    assert_right(F, K, inertia)
    assert F.info.pivoting == "strict"


def test_weak_leaves_under_dense_rows_cause_no_cascade(rng):
    n = 4000
    K = saddle(sp.diags_array(10 ** rng.uniform(-6, -4, n)), rng.uniform(1, 2, (3, n)))
    F = blockldl.ldl(K, method="sparse", pivot_threshold=0.01)
    assert (F.info.pivoting, F.inertia) == ("matched", (n, 3, 0))
    assert F.nnz < 20 * n
    assert_solves(F, K)


@pytest.mark.parametrize("threshold", [None, 1e-6])
def test_many_tall_leaves_are_not_all_stacked(rng, threshold):
    n, m = 3000, 150
    K = saddle(sp.eye_array(n), rng.standard_normal((m, n)), sp.eye_array(m))
    F = blockldl.ldl(K, pivot_threshold=threshold)
    assert F.info.nbytes < 8 * 8 * K.nnz  # a contribution block a leaf would be 75 times K
    assert F.inertia == (n, m, 0)
    assert bare_residual(F, K, 1) < 1e-12


def test_many_redundant_rows_do_not_gather_at_the_root(rng):
    A = grid_laplacian(40)[:1200]
    K = saddle(sp.eye_array(1600), sp.vstack([A, 2 * A]))
    F = blockldl.ldl(K, method="sparse")
    assert F.inertia == (1600, 1200, 1200)
    assert F.nnz < 1200**2 // 2
    assert_solves(F, K)


@pytest.mark.parametrize("size", [1e-300, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("method", ["sparse", "block"])
def test_extreme_magnitudes(rng, size, method):
    K = saddle(np.eye(6) + 0.1, rng.random((3, 6))) * size
    F = blockldl.ldl(K, method=method)
    assert F.inertia == (6, 3, 0)
    assert_solves(F, K)


@pytest.mark.parametrize("n", [0, 1, 5])
def test_zero_matrices(n):
    F = blockldl.ldl(sp.csc_array((n, n)))
    assert_right(F, sp.csc_array((n, n)), (0, 0, n))
    assert F.shape == (n, n)
