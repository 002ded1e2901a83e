"""The rank of large matrices with many redundant rows, and the two shifts that find it."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import backward_error, traced
from deficient import DEFICIENT, budgets, margins, pinned_plate, potentials, state_estimation
from matrices import (
    FAMILIES,
    floating_grid,
    heated_plate,
    regularized,
    rescaled,
    saddle,
    scaled_exactly,
)

import blockldl
from blockldl._driver.strategy import Strategy
from blockldl._numeric.factorization import Evidence

SHIFTS = Strategy.SHIFTED, Strategy.SHIFTED_BALANCED, Strategy.SHIFTED_UNIFORMLY


def by_shifts(K, strategy=Strategy.SHIFTED, **options):
    return blockldl.ldl(K, **options)._solver.current().by_strategy(strategy)


def loads(K, rng):
    """Consistent ones: random, of ones, local, and with no load on the constraints."""
    n = K.shape[0]
    on_variables = (K.diagonal() != 0) * rng.standard_normal(n)
    return np.c_[
        K @ rng.standard_normal(n), K @ np.ones(n), K[:, [0, n - 1]].toarray(), on_variables
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", DEFICIENT)
def test_inertia_solves_and_fill(family, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(9000, rng)
    F, B = blockldl.ldl(K), loads(K, rng)
    assert F.inertia == inertia
    F.refactor(-2 * K)
    assert F.inertia == (inertia[1], inertia[0], inertia[2])
    F.refactor(K)
    X = F.solve(B)
    assert (abs(K @ X - B) <= 1e-11 * (abs(K) @ abs(X) + abs(B)).max(axis=0)).all()
    assert F.nnz < 3 * blockldl.ldl(regularized(K, 1e-6)).nnz


@pytest.mark.parametrize("family", DEFICIENT)
def test_ten_times_the_order(rng, family):
    K, inertia = family(30_000 if family is margins else 90_000, rng)  # its L is dense
    F = blockldl.ldl(K)
    assert F.inertia == inertia
    assert F.nnz < 3 * blockldl.analyze(regularized(K, 1e-6)).nnz


@pytest.mark.parametrize("family", DEFICIENT)
def test_scaled_rows(rng, family):
    K, inertia = family(7000, rng)
    assert blockldl.ldl(scaled_exactly(K, 25, rng)[0]).inertia == inertia


@pytest.mark.parametrize("family", [budgets, potentials])
def test_a_sweep_of_the_hessians_shift_and_back(rng, family):
    K, inertia = family(3000, rng)
    F = blockldl.ldl(K)
    for shift in (1e4, 1e12, 1e20, 1, 1e20, 1e-12):
        F.refactor(sp.csc_array(K + sp.diags_array((shift - 1) * K.diagonal())))
        assert F.inertia == inertia


def test_a_matrix_that_stops_being_singular_and_starts_again(rng):
    K, (n, rank, zero) = budgets(3000, rng)
    stored = regularized(K, 1)
    F = blockldl.ldl(K)
    for corner in (0, -1e-10, 0, -1e-30, -1, 0):
        stored.setdiag(np.where(K.diagonal(), K.diagonal(), corner))
        F.refactor(stored)
        if corner != -1e-30:  # that is far below the rounding of any factors
            assert F.inertia == ((n, rank + zero, 0) if corner else (n, rank, zero))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_nonsingular_matrix_with_no_gap(seed):
    K, inertia = state_estimation(20_000, np.random.default_rng(seed))
    F, b = blockldl.ldl(K, threads=seed * seed + 1), np.ones(K.shape[0])
    assert (F.inertia, F.info.pivoting) == (inertia, "strict")
    assert backward_error(K, F.solve(b), b) <= 1e-12


@pytest.mark.parametrize("family", FAMILIES)
def test_the_shifts_alone_are_right_or_say_nothing(instruction_set, family):
    answers = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        K, inertia = family(int(rng.integers(3, 60)), rng)
        K = rescaled(K, rng.choice([0, 0, 5]), rng)
        for strategy in SHIFTS if inertia else ():
            if numeric := by_shifts(K, strategy):
                answers += 1
                assert numeric.inertia() == inertia
    assert answers >= 5


@pytest.mark.parametrize("threads", [1, 3])
def test_a_bare_solve_is_the_pseudoinverse(instruction_set, rng, threads):
    K = potentials(400, rng)[0]
    B, inverse = rng.standard_normal((K.shape[0], 5)), np.linalg.pinv(K.toarray(), 1e-12)
    X = by_shifts(K, Strategy.SHIFTED_UNIFORMLY, threads=threads).solve(B, 0).x
    assert abs(X - inverse @ B).max() < 1e-4 * abs(X).max()
    X = by_shifts(K, threads=threads).solve(K @ B, 0).x
    assert abs(K @ (X - B)).max() < 1e-11 * abs(K @ B).max()


def beside_repeated_rows(K):
    return sp.block_diag([K, saddle(np.eye(2), np.ones((3, 2)))], format="csc")


@pytest.mark.parametrize(
    "K",
    [
        floating_grid(5) + sp.diags_array(1e-10 * (np.arange(25) == 0)),  # a weak spring
        saddle(np.eye(2), [[1, 0], [1, 1e-9]]),  # an eigenvalue of 1e-18
        saddle(1e-20 * np.eye(3), np.ones((2, 3))),  # a curvature that the scale hides
    ],
)
def test_a_tiny_eigenvalue_is_not_counted_as_zero(K):
    assert by_shifts(beside_repeated_rows(K)) is None


def test_the_finer_shift_finds_a_narrower_gap():
    K = beside_repeated_rows(floating_grid(5) + sp.diags_array(1e-6 * (np.arange(25) == 0)))
    assert by_shifts(K).inertia() == (27, 1, 2)


def test_the_balanced_scale_finds_a_gap_that_units_hide():
    K = saddle(1e-20 * np.eye(3), np.ones((2, 3)))
    assert by_shifts(K, Strategy.SHIFTED_BALANCED).inertia() == (3, 1, 1)


def test_a_contradiction_is_named_with_no_other_factors(rng, log):
    parts = sp.block_diag([budgets(3000, rng)[0], saddle(np.eye(2), np.ones((2, 2)))], format="csc")
    F, n = blockldl.ldl(parts), parts.shape[0]
    b = parts @ rng.standard_normal(n)
    F.solve(b * (1 + 1e-13 * rng.standard_normal(n)))  # within what rounding may do to b
    for size in (1, 1e-5):
        with pytest.raises(blockldl.SingularMatrixError, match=f"Rows {n - 2}, {n - 1} contra"):
            F.solve(b + size * np.eye(1, n, n - 1)[0])
    assert F.info.pivoting == "shifted"
    assert "factoring K again" not in log.text


def test_noise_in_redundant_rows_is_no_contradiction():
    """With these loads, the exact terms of many such rows are zero."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A = rng.integers(-2, 3, (8, 4)) * (rng.random((8, 4)) < 0.5) @ np.eye(4, 6)
        K = scaled_exactly(saddle(np.zeros((6, 6)), A), 10, rng)[0]
        if numeric := by_shifts(K):
            solution = numeric.solve(K.toarray(), 12)
            assert solution.accurate or not solution.inconsistent.any()


def test_least_squares_and_a_copy_take_no_exact_factors(rng):
    K = budgets(30_000, rng)[0]
    F, b, found = blockldl.ldl(K), rng.standard_normal(K.shape[0]), []
    assert traced(lambda: found.append(pickle.loads(pickle.dumps(F)).lstsq(b)))[1] < 200 * K.nnz * 8
    x = found[0]
    assert abs(K @ (K @ x - b)).max() < 1e-11 * abs(K @ b).max()
    assert backward_error(K, F.solve(x), x) < 1e-10  # so it lies in the range, and is the shortest


@pytest.mark.parametrize("seed", range(4))
def test_exact_factors_of_a_plate_have_the_same_rank(seed):
    K, inertia = pinned_plate(7200, np.random.default_rng(seed))
    F = blockldl.ldl(K)
    N = F.null_space(sparse=True)
    assert N.shape[1] == inertia[2]
    assert (abs(K @ N.toarray()) <= 1e-10 * abs(N.toarray()).max(axis=0)).all()
    S, L = sp.diags_array(F.scale), F.L
    assert abs((S @ K @ S)[F.perm][:, F.perm] - L @ F.D @ L.T).max() < 1e-11
    assert F.inertia == inertia


@pytest.mark.parametrize("copies", [1, 2])
def test_a_pinned_plate_has_a_minimum(copies):
    H, A = heated_plate(110)
    A = sp.vstack([A] + [sp.eye_array(110**2, format="csr")[[6105]]] * copies)
    e = np.r_[np.zeros(108**2), np.ones(copies)]
    result = blockldl.solve_eqp(H, np.full(110**2, 1e-5), A, e)
    assert result.status == "optimal"
    np.testing.assert_allclose(A @ result.x, e, atol=1e-11)


def check_nonsingular_queries(F, K, positive):
    n = K.shape[0]
    lu, units = spla.splu(K), np.eye(n, 2, -(n // 6))
    columns = lu.solve(units)
    for held in (F, pickle.loads(pickle.dumps(F))):
        assert held.inertia == (positive, n - positive, 0)
        np.testing.assert_allclose(held.lstsq(units), columns, atol=1e-8 * abs(columns).max())
        assert held.slogdet()[1] == pytest.approx(np.log(abs(lu.U.diagonal())).sum(), abs=1e-6)
        assert 0 < held.rcond() < 1 / abs(columns).max()
    assert F.inverse_diagonal()[n // 6 + 1] == pytest.approx(columns[n // 6 + 1, 1], rel=1e-7)


@pytest.mark.parametrize("side, pinned", [(100, 3333), (110, 6105)])
def test_the_queries_of_a_plate_with_idle_bounds(side, pinned):
    """Rounding decides which strategy settles these, and the answers must not depend on it."""
    H, A = heated_plate(side)
    bounds = sp.eye_array(side**2, format="csr")
    bounds.data[:] = np.arange(side**2) == pinned  # the idle ones stay as stored zeros
    idle = sp.diags_array(bounds.data - 1)
    K = sp.block_array([[H, A.T, bounds.T], [A, None, None], [bounds, None, idle]], format="csc")
    check_nonsingular_queries(blockldl.ldl(K), K, side**2)


def test_the_queries_of_a_nonsingular_matrix_on_shifted_factors(rng):
    singular, (positive, *_) = margins(3000, rng)
    K = sp.csc_array(singular - sp.diags_array(1.0 * (singular.diagonal() == 0)))
    F = blockldl.ldl(K, method="sparse")
    held = F._solver.current()
    F._solver.show(held.more_careful(Evidence.NO_GAP), held)  # the shifts come next
    assert F.info.pivoting == "shifted"
    check_nonsingular_queries(F, K, positive)
