"""update, append and delete: each way that they take, and what they refuse."""

import copy
import pickle
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves, backward_error, bare_residual, traced
from matrices import chain_kkt, eigenvalue_inertia, floating_grid, grid_laplacian, saddle

import blockldl
from blockldl._driver import border

SIDE = 50
N = SIDE**2
GRID = sp.csc_array(grid_laplacian(SIDE))


def is_bordered(F):
    return F._solver.current().border is not None


def unit(row, n=N):
    return sp.csc_array(([1.0], [row], [0, 1]), shape=(n, 1))


def without(K, rows):
    stay = np.delete(np.arange(K.shape[0]), rows)
    return sp.csc_array(K)[stay][:, stay]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("options", [{}, {"pivot_threshold": 0.5}])
def test_a_border_alone_solves_the_changed_matrix(instruction_set, options, threads):
    """With a threshold, this matrix has 2x2 pivots."""
    K = GRID - 3.99 * sp.eye_array(N) if options else GRID
    F, u = blockldl.ldl(K, threads=threads, **options), unit(3) - 2 * unit(1700)
    before = F.inertia
    F.append(sp.hstack([u, unit(9)]), [[0, 1], [1, -3]])
    K = sp.block_array([[K, u, unit(9)], [u.T, None, [[1.0]]], [unit(9).T, [[1.0]], [[-3.0]]]])
    v = unit(8, N + 2) + unit(N, N + 2)
    F.update(sp.hstack([v, unit(77, N + 2)]), [-9, 2])
    K = K - 9 * v @ v.T + 2 * unit(77, N + 2) @ unit(77, N + 2).T
    F.delete([N + 1, 1234])
    K = without(K, [N + 1, 1234])
    assert is_bordered(F) and F.inertia == blockldl.ldl(K).inertia != before
    assert max(bare_residual(F, K, columns) for columns in (1, 3, 20)) < 1e-12


def test_a_border_gives_way_to_fresh_factors_and_starts_again(rng):
    F, K, states = blockldl.ldl(GRID), GRID, []
    for _ in range(80):
        F.delete(row := rng.integers(K.shape[0]))
        K = without(K, row)
        assert_solves(F, K)
        states.append(is_bordered(F))
    assert 1 <= states.count(False) <= 4
    F.delete(np.arange(100))
    assert not is_bordered(F)


def test_singular_and_back():
    F, bound = blockldl.ldl(GRID), unit(5)
    F.append(bound)
    F.append(-3 * unit(5, N + 1))
    assert F.inertia == (N, 1, 1)
    with pytest.raises(blockldl.SingularMatrixError, match=f"Rows {N}, {N + 1} contradict"):
        F.solve(np.ones(N + 2))
    F.delete(N)
    assert F.inertia == (N, 1, 0)
    assert_solves(F, saddle(GRID, -3 * bound.T))


@pytest.mark.parametrize("weight", [1e-3, 1, 1e4])
def test_taking_away_the_only_support(weight):
    F = blockldl.ldl(floating_grid(SIDE) + weight * unit(7) @ unit(7).T)
    F.update(unit(7), -weight)
    assert F.inertia == (N - 1, 0, 1)


def test_a_penalty_that_comes_and_goes():
    """The matrix holds its sums rounded, so that of 1e30 leaves no trace of the diagonal."""
    F = blockldl.ldl(GRID)
    F.update(unit(7), 1e30)
    assert is_bordered(F)
    assert_solves(F, GRID + 1e30 * unit(7) @ unit(7).T)
    F.update(unit(7), -1e30)
    K = GRID - GRID[7, 7] * unit(7) @ unit(7).T
    assert F.inertia == blockldl.ldl(K).inertia == (N - 1, 1, 0)
    assert_solves(F, K)


def test_a_tie_so_stiff_that_its_rows_are_equal():
    F, u = blockldl.ldl(K := sp.block_diag([GRID, sp.eye_array(2)])), np.r_[np.zeros(N), 1, -1]
    F.update(u, 1e30)
    tie = sp.csc_array(u[:, None])
    assert F.inertia == blockldl.ldl(K + 1e30 * tie @ tie.T).inertia == (N + 1, 0, 1)


def test_a_stall_brings_fresh_factors_that_stay(log):
    K = sp.block_diag([GRID, sp.csc_array([[1e-12]])], format="csc")
    F, u = blockldl.ldl(K), unit(0, N + 1) + 0.7 * unit(N, N + 1)
    F.update(u, 1.3)
    F.append(u, 0.3)
    K, b = sp.block_array([[K + 1.3 * u @ u.T, u], [u.T, [[0.3]]]]), np.ones(N + 2)
    assert is_bordered(F)
    assert backward_error(K, F.solve(b, refine=1), b) <= 1e-12
    assert "stalled" in log.text and not is_bordered(F)
    F.refactor(shift=1)
    assert_solves(F, K + sp.eye_array(N + 2))


def use_dense_terms(F, U, weights, b):
    F.update(U[:, :2], weights[:2])
    F.update(U[:, 2], weights[2])
    F.refactor(shift=0.25)
    F.delete(len(b) - 1)
    G = pickle.loads(pickle.dumps(F))
    found = {"x": G.solve(b[:-1]), "log": G.slogdet(), "diagonal": G.inverse_diagonal()}
    return found | {"rcond": F.rcond(), "bound": F.error_bound(found["x"], b[:-1])}


def test_a_dense_term_fills_nothing(rng):
    """At an order where a dense square far exceeds the sparse factors and their copies."""
    F, n = blockldl.ldl(floating_grid(80)), 80**2
    terms = rng.standard_normal((n, 3)), np.array([1, 0.5, -2]), rng.random(n)
    assert traced(lambda: use_dense_terms(F, *terms))[1] < 8 * n * n / 5


def test_queries_with_dense_terms(rng):
    F, U, b = blockldl.ldl(floating_grid(SIDE)), rng.standard_normal((N, 3)), rng.random(N)
    found = use_dense_terms(F, U, weights := np.array([1, 0.5, -2]), b)
    K = (floating_grid(SIDE) + U * weights @ U.T + 0.25 * np.eye(N))[:-1, :-1]
    inverse = np.linalg.inv(K)
    assert F.inertia == (N - 2, 1, 0)
    assert backward_error(K, found["x"], b[:-1]) <= 1e-12 and found["bound"] < 1e-6
    assert found["log"] == pytest.approx(np.linalg.slogdet(K), rel=1e-11)
    np.testing.assert_allclose(found["diagonal"], inverse.diagonal(), rtol=1e-9)
    assert 1 <= 1.001 * found["rcond"] * abs(K).sum(0).max() * abs(inverse).sum(0).max() <= 10


def test_many_dense_terms_take_no_more_room_than_a_dense_matrix(rng):
    F, K = blockldl.ldl(np.eye(40)), np.eye(40)
    for u in rng.standard_normal((100, 40)):
        F.update(u)
        K += np.outer(u, u)
        assert F._solver.current().hidden <= 22
    assert_right(F, sp.csc_array(K), (40, 0, 0))


@pytest.mark.parametrize("size", [1e-120, 1e120])
def test_dense_terms_of_extreme_size(size):
    F, u = blockldl.ldl(size * np.eye(40)), np.arange(40.0)
    F.update(np.c_[u, 1e-200 * u, 0 * u], [-size, 1e-200, 1])
    assert_right(F, sp.csc_array(size * (np.eye(40) - np.outer(u, u))), (39, 1, 0))


def test_a_term_that_is_taken_back_leaves_no_entries():
    F, u = blockldl.ldl(grid_laplacian(3)), np.eye(9)[0] + 0.1 * np.eye(9)[8]
    F.update(u, 0.3)
    F.update(u, -0.3)
    assert F.inverse_entries().nnz == grid_laplacian(3).nnz


def test_a_matrix_that_is_symmetric_to_rounding(rng):
    for error, dtype in ((3e-15, np.float64), (5e-7, np.float32)):
        K = sp.csr_array(grid_laplacian(5))
        K.data = (K.data * (1 + error * rng.random(K.nnz))).astype(dtype)
        F, u = blockldl.ldl(K), unit(0, 25) + unit(1, 25)
        F.update(u, -K[1, 0])
        F.delete(7)
        assert_solves(F, without(K.astype(float) - float(K[1, 0]) * u @ u.T, 7))


def test_factors_with_no_tree_get_one_if_they_are_large(rng):
    for holding in (copy.copy(blockldl.ldl(GRID)), blockldl.ldl(GRID, signs=np.ones(N))):
        holding.update(unit(3), -9)
        assert is_bordered(holding) and holding.inertia == (N - 1, 1, 0)
    F = blockldl.ldl(K := chain_kkt(300, 10, 6), method="block")
    F.delete(0)
    assert_solves(F, without(K, 0))


def test_the_old_matrix_returns_with_its_analysis():
    F = blockldl.ldl(GRID)
    analysis = F._solver.current().analysis()
    for change in (lambda: F.append(unit(3)), lambda: F.update(unit(3))):
        change()
        F.refactor(2 * GRID)
        assert F._solver.current().uses(analysis, analysis.nbytes)
        assert_solves(F, 2 * GRID)


def test_a_change_ends_the_promises_about_the_old_matrix():
    K = sp.csc_array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    for options in ({"signs": [1, 1, -1]}, {"method": "block"}, {"ordering": [1, 0, 2]}):
        F = blockldl.ldl(K, **options)
        F.delete(2)
        for G in (copy.copy(F), F):
            G.refactor(-np.eye(4))
            assert G.inertia == (0, 4, 0)


def test_the_corner_is_read_as_K_was():
    F = blockldl.ldl(np.eye(1), triangle="lower")
    F.append([[1, 0]], sp.csc_array([[0.0, 0], [2, 0]]))
    F.append(np.zeros((3, 2)), -4)
    K = sp.block_diag([sp.csc_array([[1.0, 1, 0], [1, 0, 2], [0, 2, 0]]), -4 * sp.eye_array(2)])
    assert_right(F, K, eigenvalue_inertia(K))


def test_down_to_nothing_and_up_again():
    F = blockldl.ldl(sp.eye_array(2, format="csc"))
    F.delete([])
    F.update(np.zeros((2, 0)), [])
    F.append(np.zeros((2, 0)))
    F.refactor(values=[1, -1])  # nothing has changed
    F.delete([1, 0])
    assert (F.shape, F.inertia) == ((0, 0), (0, 0, 0))
    F.append(np.zeros(0), -2)
    assert_right(F, sp.csc_array([[-2.0]]), (0, 1, 0))


def corrupt():
    U = unit(0, 4)
    U.indices[0] = 9
    return U


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda F: F.update(np.ones(3), 1), "U must be .* 4 rows"),
        (lambda F: F.update(sp.eye_array(5), 1), "U must be .* 4 rows"),
        (lambda F: F.update(np.ones((4, 1, 1)), 1), "U must be a vector or a matrix"),
        (lambda F: F.update([1, np.nan, 0, 0], 1), "U must be real and finite"),
        (lambda F: F.update(np.inf * unit(0, 4), 1), "U must be real and finite"),
        (lambda F: F.update(1j * np.ones(4), 1), "U must be real"),
        (lambda F: F.update(corrupt(), 1), "U: corrupt"),
        (lambda F: F.update(np.ones((4, 2)), [1, 2, 3]), "weights has the wrong length"),
        (lambda F: F.update(np.ones(4), np.inf), "weights must be finite"),
        (lambda F: F.update(1e200 * np.ones(4), 1), "overflows"),
        (lambda F: F.append(np.ones(5), 0), "B must be .* 4 rows"),
        (lambda F: F.append(np.ones(4), np.nan), "C must be finite"),
        (lambda F: F.append(np.ones(4), np.eye(2)), "C must be a scalar or have the shape"),
        (lambda F: F.append(np.ones((4, 2)), [[0, 1], [2, 0]]), "C.*not symmetric"),
        (lambda F: F.append(np.ones((4, 2)), np.full((2, 2), np.inf)), "C.*finite"),
        (lambda F: F.delete(4), "outside the range"),
        (lambda F: F.delete([0, -1]), "outside the range"),
        (lambda F: F.delete([1, 1]), "duplicate"),
        (lambda F: F.delete([True, False, True, False]), "row numbers"),
        (lambda F: F.delete(1.0), "row numbers"),
        (lambda F: F.refactor(values=np.ones(12)), "no meaning.*has changed K"),
    ],
)
def test_bad_input_leaves_the_old_factors(call, cause):
    F = blockldl.ldl(grid_laplacian(2) - sp.eye_array(4))
    F.update(np.eye(4))
    with pytest.raises(ValueError, match=cause):
        call(F)
    assert_right(F, grid_laplacian(2), (4, 0, 0))


@pytest.mark.parametrize("change", [lambda F: F.delete(0), lambda F: F.update(np.eye(N, 1))])
def test_an_interrupted_change_leaves_the_old_matrix(change, monkeypatch, log):
    """The log's filter stands in for Ctrl-C, in the middle of the fresh factorization."""
    monkeypatch.setattr(border, "_MOST_COLUMNS", 0)
    F = blockldl.ldl(K := floating_grid(SIDE) - unit(0) @ unit(0).T)

    def interrupt(record):
        if "afresh" not in record.msg:
            raise KeyboardInterrupt

    monkeypatch.setattr(log.handler, "filter", interrupt)
    with pytest.raises(KeyboardInterrupt):
        change(F)
    monkeypatch.undo()
    assert_solves(F, K)
    F.refactor(shift=3)
    assert_solves(F, K + 3 * sp.eye_array(N))


def test_threads_change_and_solve_side_by_side():
    F, b, errors = blockldl.ldl(GRID), np.ones(N), []

    def work(row):
        for _ in range(20):
            F.update(unit(row))
            errors.append(np.delete(abs(GRID @ F.solve(b) - b), [0, 1, 2]).max())

    threads = [threading.Thread(target=work, args=(row,)) for row in range(3)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert len(errors) == 60 and max(errors) < 1e-9
    assert_solves(F, GRID + sp.diags_array(20.0 * (np.arange(N) < 3)))
