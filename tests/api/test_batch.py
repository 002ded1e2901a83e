"""Plan.solve, against dense LAPACK and against each item solved alone."""

import numpy as np
import pytest
import scipy.sparse as sp
from checks import backward_error, outcome
from hypothesis import given
from hypothesis import strategies as st
from layouts import LAYOUTS, coordinates, rescaled_values
from matrices import (
    FAMILIES,
    chain_kkt,
    floating_grid,
    grid_laplacian,
    paper_kkt,
    singular_with_large_pivots,
    undecidable,
)
from nonsingular import NONSINGULAR
from routes import ROUTES

import blockldl
from blockldl._driver.batch import solve_batch


def congruent_batch(K, count, rng):
    """Values for diag(s) K diag(s), and each s."""
    scales = rng.uniform(0.9, 1.1, (count, K.shape[0]))
    return rescaled_values(K, scales), scales


def with_values(K, values):
    return type(K)((values, K.indices, K.indptr), shape=K.shape, copy=True)


def assert_as_alone(plan, K, values, b):
    """Return which items are solved."""
    x, ok = plan.solve(values, b)
    assert (x.shape, x.dtype, ok.dtype) == (b.shape, float, bool)
    for item, row in enumerate(values):
        alone, warned = outcome(lambda row=row, item=item: plan.factor(values=row).solve(b[item]))
        assert ok[item] == (not warned and not isinstance(alone, Exception))
        if ok[item]:
            matrix = with_values(K, row)
            terms = (abs(matrix) @ abs(x[item]) + abs(b[item])).max(initial=0)
            assert abs(matrix @ x[item] - b[item]).max(initial=0) <= 1e-11 * terms
    assert np.isnan(x[~ok]).all()
    return ok


class Counting(np.ndarray):
    """An item that goes through the Solver is taken from the array as it was given."""

    def __getitem__(self, item):
        self.taken.append(item)
        return np.asarray(self)[item]


def items_with_the_gil(plan, values, b):
    values = values.view(Counting)
    values.taken = []
    x, ok = solve_batch(plan._analysis, plan._setup, plan.flops, values, b)
    return values.taken, x, ok


SMALL = {name: case for name, case in NONSINGULAR.items() if case[0].shape[0] < 700}
SMALL |= {f"{name} route": case for name, case in ROUTES.items() if "singular" not in name}


@pytest.mark.parametrize("name", SMALL)
def test_every_route_repeats_without_the_gil(instruction_set, rng, name):
    K, options = SMALL[name]
    K = sp.csc_array(K)
    count = 12 if K.nnz > 10_000 else 60
    (values, _), b = congruent_batch(K, count, rng), rng.standard_normal((count, K.shape[0]))
    taken, x, ok = items_with_the_gil(blockldl.analyze(K, threads=1, **options), values, b)
    assert ok.all()
    assert max(map(backward_error, (with_values(K, v) for v in values), x, b)) <= 1e-12
    assert len(taken) <= count // 3


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("K", [chain_kkt(6, 5, 2), paper_kkt([(35, 3), (30, 4)])])
def test_every_layout(rng, K, name):
    make, triangle = LAYOUTS[name]
    given = make(sp.coo_array(K), rng)
    (values, scales), b = congruent_batch(given, 9, rng), rng.standard_normal((9, K.shape[0]))
    before = values.copy(), b.copy()
    x, ok = blockldl.analyze(given, triangle=triangle).solve(values, b)
    expected = np.linalg.solve(K.toarray(), (b / scales).T).T / scales
    assert ok.all() and abs(x - expected).max() < 1e-8 * abs(expected).max()
    assert (values == before[0]).all() and (b == before[1]).all()


@pytest.mark.parametrize("family", FAMILIES)
@given(seed=st.integers(0, 10**6), n=st.integers(5, 60))
def test_random_matrices_with_and_without_solutions(family, seed, n):
    rng = np.random.default_rng(seed)
    K = sp.csc_array(family(n, rng)[0])
    values = K.data * rng.choice([-2, 0.5, 1, 4], (8, 1))
    b = rng.standard_normal((8, K.shape[0]))
    b[::2] = b[::2] @ K
    assert_as_alone(blockldl.analyze(K), K, values, b)


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("K", [grid_laplacian(8), chain_kkt(10, 6, 2), paper_kkt([(30, 3)] * 2)])
def test_bad_items_spoil_no_other(rng, K, threads):
    K = sp.csc_array(K)
    (values, _), b = congruent_batch(K, 400, rng), rng.standard_normal((400, K.shape[0]))
    rows, columns = coordinates(K)
    values[0, 3], values[30, -1], b[60, 5], b[90, 0] = np.nan, np.inf, np.nan, -np.inf
    values[120, np.argmax(rows != columns)] += 1  # not symmetric
    values[150, (rows == 2) | (columns == 2)] = 0  # no solution
    values[180], values[399] = 0, values[399] * 1e-320
    values[210, (rows == 2) | (columns == 2)], b[210, 2] = 0, 0  # many solutions
    ok = assert_as_alone(blockldl.analyze(K, threads=threads), K, values, b)
    assert np.flatnonzero(~ok).tolist() == [0, 30, 60, 90, 120, 150, 180, 399]


def test_a_singular_item_with_no_tiny_pivot_in_sight(rng):
    """Fixed pivots solve it with a small backward error, and a huge x."""
    K = floating_grid(9)
    diagonal = np.equal(*coordinates(K))
    values = K.data * rng.uniform(1, 2, (20, 1)) + diagonal * (np.arange(20) != 11)[:, None]
    ok = assert_as_alone(blockldl.analyze(K), K, values, rng.random((20, 81)))
    assert np.flatnonzero(~ok).tolist() == [11]


def test_a_singular_item_whose_pivots_are_all_large(rng):
    K = singular_with_large_pivots(60)
    values = K.data + 3 * np.equal(*coordinates(K)) * (np.arange(9) != 6)[:, None]
    assert_as_alone(blockldl.analyze(K, ordering="natural"), K, values, rng.random((9, 60)))


def test_an_uncertain_inertia_is_not_ok():
    K = undecidable()
    x, ok = blockldl.analyze(K).solve([K.data], [K @ np.ones(4)])
    assert not ok[0] and np.isnan(x).all()


def test_an_empty_triangle_is_not_ok(rng):
    K = sp.csc_array(grid_laplacian(6))
    values = np.tile(K.data, (9, 1))
    values[5, np.greater(*coordinates(K))] = 0
    ok = blockldl.analyze(K, triangle="lower").solve(values, np.ones((9, 36)))[1]
    assert np.flatnonzero(~ok).tolist() == [5]


def test_zeros_and_redundant_rows_that_come_and_go(rng):
    K = sp.csc_array(chain_kkt(10, 6, 2) - 1e-3 * sp.eye_array(80))
    rows, columns = coordinates(K)
    holes = rng.random((200, 80, 80)) < rng.choice([0, 0.01, 0.3, 0.8], (200, 1, 1))
    values = K.data * ~holes[:, np.minimum(rows, columns), np.maximum(rows, columns)]
    values[::3, (rows == columns) & (rows >= 60)] = 0
    for method in ("auto", "sparse"):
        ok = assert_as_alone(blockldl.analyze(K, method=method), K, values, rng.random((200, 80)))
        assert 100 < ok.sum() < 200


def test_single_precision_keeps_its_allowance_for_asymmetry(rng):
    K = sp.csc_array(grid_laplacian(6))
    values = np.float32(K.data * (1 + 2e-7 * rng.random((9, K.nnz))))
    plan, b = blockldl.analyze(K), np.ones((9, 36), np.float32)
    assert assert_as_alone(plan, K, values, b).all()
    assert not plan.solve(np.float64(values), b)[1].any()


def test_the_bits_do_not_depend_on_which_thread_is_first(rng):
    K = sp.csc_array(grid_laplacian(10) - 3 * sp.eye_array(100))
    plan, values = (
        blockldl.analyze(K, threads=3, pivot_threshold=0.1),
        congruent_batch(K, 900, rng)[0],
    )
    first, *others = (plan.solve(values, np.ones((900, 100)))[0] for _ in range(4))
    assert all((first == other).all() for other in others)


def test_large_items_share_the_threads(rng):
    K = sp.csc_array(grid_laplacian(27, 3))
    plan, b = blockldl.analyze(K, threads=2), rng.random((3, K.shape[0]))
    taken, x, ok = items_with_the_gil(plan, np.outer([1, np.nan, -2], K.data), b)
    assert taken == [0, 1, 2] and ok.tolist() == [True, False, True]
    assert max(backward_error(K, x[0], b[0]), backward_error(-2 * K, x[2], b[2])) <= 1e-12


@pytest.mark.parametrize("n", [0, 1])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_the_smallest(n, count):
    x, ok = blockldl.analyze(sp.eye_array(n, format="csc")).solve(
        np.full((count, n), 2), np.ones((count, n), int)
    )
    assert x.shape == (count, n) and (x == 0.5).all() and ok.tolist() == [True] * count


def test_arrays_of_any_strides(rng):
    K = sp.csc_array(grid_laplacian(6))
    plan, b = blockldl.analyze(K), rng.random((36, 14))
    x, ok = plan.solve(np.broadcast_to(K.data, (7, K.nnz)), b.T[::2])
    assert ok.all() and abs(K @ x.T - b[:, ::2]).max() < 1e-13


@pytest.mark.parametrize(
    ("values", "b", "error", "message"),
    [
        (np.ones(3), np.ones((1, 3)), ValueError, "values must have a row for each item"),
        (np.ones((2, 4)), np.ones((2, 3)), ValueError, "values has the wrong length: 4"),
        (np.ones((2, 3)), np.ones((3, 3)), ValueError, r"b must have the shape \(2, 3\)"),
        (np.ones((2, 3)), np.ones(3), ValueError, r"b must have the shape \(2, 3\)"),
        (np.ones((2, 3)), np.ones((2, 3), complex), ValueError, "b must be real"),
        ([["a"] * 3], np.ones((1, 3)), TypeError, "values must hold numbers"),
    ],
)
def test_bad_input(values, b, error, message):
    with pytest.raises(error, match=message):
        blockldl.analyze(sp.eye_array(3, format="csc")).solve(values, b)


def test_a_dense_matrix_has_no_values():
    with pytest.raises(ValueError, match="values has no meaning"):
        blockldl.analyze(np.eye(3)).solve(np.ones((2, 3)), np.ones((2, 3)))
