"""Orderings, judged by plans alone: no arithmetic and no fallback can hide a fault."""

import sys
import types

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from elimination import dominant, superlu_entries
from hypothesis import given
from hypothesis import strategies as st
from matrices import grid_laplacian, network, random_sparse, regularized, saddle, shuffled

import blockldl
from blockldl._driver.stages import dissection_order, fixed_order


def graphs(rng):
    star = sp.coo_array((np.ones(899), (np.zeros(899, int), np.arange(1, 900))), shape=(900, 900))
    yield "star", star
    yield "no edges", sp.eye_array(700)
    yield "components", sp.block_diag([grid_laplacian(k) for k in (1, 25, 3, 19)])
    yield "path", sp.eye_array(3000, k=1)
    yield "twins", sp.kron(grid_laplacian(22), np.ones((3, 3)))
    yield "light twins", sp.kron(network(500, rng)[0], np.ones((2, 2)))
    yield "random", random_sparse(900, 900, 3, rng)
    yield "clique", sp.csc_array(np.ones((350, 350)))
    yield "hubs", sp.vstack([sp.eye_array(1500, 1530, k=1), random_sparse(30, 1530, 150, rng)])


@pytest.mark.parametrize("ordering", ["amd", "dissection"])
def test_any_graph_gets_an_exact_prediction(rng, ordering):
    for name, pattern in graphs(rng):
        K = dominant(pattern)
        plan = blockldl.analyze(K, ordering=ordering)
        F = plan.factor(K)
        assert (F.nnz, F.info.pivoting) == (plan.nnz, "fixed"), name
        assert_right(F, K, (K.shape[0], 0, 0))


@pytest.mark.parametrize(("ordering", "allowed"), [("amd", 1.1), ("dissection", 1.25)])
def test_fill_on_any_graph_is_near_that_of_superlus_minimum_degree(rng, ordering, allowed):
    """Dissection cuts even a path, which needs no fill. Its columns then have three entries."""
    meshes = {"2D": grid_laplacian(50), "3D": grid_laplacian(12, 3)}
    for name, pattern in (*graphs(rng), *meshes.items()):
        K = dominant(pattern)
        bound = max(allowed * superlu_entries(K), 3 * K.shape[0] if ordering == "dissection" else 0)
        assert superlu_entries(K, fixed_order(K, ordering)) <= bound, name


@given(st.integers(0, 2**32 - 1))
def test_minimum_degree_fills_nothing_in_a_tree(seed):
    rng = np.random.default_rng(seed)
    children = np.arange(1, 500)
    edges = np.ones(499), (children, (rng.random(499) ** 3 * children).astype(int))
    K = shuffled(dominant(sp.coo_array(edges, shape=(500, 500))), rng)
    assert superlu_entries(K, fixed_order(K, "amd")) == 500 + 499


@given(st.integers(0, 2**32 - 1))
def test_heavy_rows_wake_with_the_right_lists(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(400, 1200)), int(rng.choice([3, 40, 300]))
    H = dominant(random_sparse(n, n, int(rng.integers(1, 3)), rng))
    heavy = random_sparse(m, n, int(rng.integers(66, 110)), rng)
    K = dominant(shuffled(saddle(H, heavy, dominant(random_sparse(m, m, 1, rng))), rng))
    assert superlu_entries(K, fixed_order(K, "amd")) <= 1.1 * superlu_entries(K)


@pytest.mark.parametrize(("side", "dimensions"), [(150, 2), (24, 3)])
def test_dissection_is_near_metis_on_any_number_of_threads(rng, side, dimensions):
    K = shuffled(grid_laplacian(side, dimensions), rng)
    perms = [blockldl.ldl(K, ordering="dissection", threads=t).perm for t in (1, 2, 5)]
    np.testing.assert_array_equal(perms[1:], perms[:-1])
    pytest.importorskip("pymetis")
    ours, theirs = (blockldl.analyze(K, ordering=name).nnz for name in ("dissection", "metis"))
    assert ours <= 1.1 * theirs


def test_arcs_do_not_spoil_the_dissection_of_their_nodes(rng):
    """Without its arcs, the network's system is the grid's own. An arc has three entries in L."""
    grid = shuffled(grid_laplacian(150), rng)
    edges = sp.triu(grid, 1, format="coo")
    nodes = sp.eye_array(grid.shape[0], format="csc")
    K = saddle(sp.eye_array(edges.nnz), nodes[:, edges.row] - nodes[:, edges.col], nodes)
    whole, reduced = (blockldl.analyze(M, ordering="dissection").nnz for M in (K, grid))
    assert whole <= 1.03 * reduced + 3 * edges.nnz


def test_auto_takes_the_cheaper_order():
    mesh, band = grid_laplacian(26, 3), dominant(sp.eye_array(60_000, k=1))
    for K, winner, loser in ((mesh, "dissection", "amd"), (band, "amd", "dissection")):
        auto, best, other = (blockldl.analyze(K, ordering=o).flops for o in ("auto", winner, loser))
        assert auto == best < other


@pytest.mark.parametrize("ordering", ["amd", "dissection"])
@given(st.integers(0, 2**32 - 1))
def test_a_grounded_network_needs_no_pivoting(ordering, seed):
    """Its inner rows can sum to zero, which a matching alone would not foresee."""
    K, (arcs, rank, _) = network(400, np.random.default_rng(seed))
    K = saddle(sp.eye_array(arcs), K[arcs + 1 :, :arcs])
    F = blockldl.ldl(K, method="sparse", ordering=ordering)
    assert (F.info.pivoting, F.inertia) == ("fixed", (arcs, rank, 0))


def test_an_order_that_starves_a_row_is_not_factored_without_pivoting(log):
    """Two zero diagonals that only touch each other need a 2x2 pivot, whatever the values."""
    K = saddle(grid_laplacian(30) + sp.eye_array(900), sp.eye_array(900).tocsr()[::3])
    K = sp.block_diag([K, [[0, 1], [1, 0]]], format="csc")
    F = blockldl.ldl(K, method="sparse")
    assert (F.info.pivoting, F.inertia) == ("equilibrated", (901, 301, 0))
    assert "2 zero diagonals have no pivot in this order" in log.text
    assert "pivot is zero" not in log.text
    F.refactor(K + sp.diags_array(np.arange(1202) >= 1200, dtype=float) / 2)
    assert (F.info.pivoting, F.inertia) == ("fixed", (901, 301, 0))


def test_zero_diagonals_cause_little_fill():
    H = sp.block_diag([grid_laplacian(50), sp.eye_array(2500)])
    K = saddle(H, sp.hstack([grid_laplacian(50), grid_laplacian(50) + 9 * sp.eye_array(2500)]))
    assert blockldl.analyze(K).nnz <= 1.2 * blockldl.analyze(regularized(K, 1.0)).nnz


def test_an_old_pymetis_is_refused_and_otherwise_ignored(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", types.SimpleNamespace(version_tuple=(2023, 1)))
    with pytest.raises(ImportError, match=r"2025\.2\.2"):
        blockldl.ldl(np.eye(2), ordering="metis")
    K = grid_laplacian(22, 3)
    assert_solves(blockldl.ldl(K), K)


@pytest.mark.parametrize("side", [1, 15, 30, 90])
def test_a_dissection_is_the_same_however_far_one_thread_has_gone_alone(side):
    K = grid_laplacian(side)
    order = dissection_order(K, alone=True)
    assert order == dissection_order(K, alone=False) and sorted(order) == list(range(side**2))
