"""The three rules: x is accurate, b has a solution, a pivot is zero."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import backward_error
from matrices import (
    floating,
    floating_grid,
    flows,
    grid_laplacian,
    network,
    redundant,
    saddle,
    scaled_exactly,
    singular_with_large_pivots,
    undecidable,
)
from scipy.linalg import LinAlgWarning

import blockldl

SINGULAR = [floating, network, redundant]


@pytest.mark.parametrize("penalty", [1, 1e15, 1e30, 1e200])
@pytest.mark.parametrize("coupled", [False, True])
def test_a_penalty_hides_no_unbalanced_load(penalty, coupled):
    plate, held = floating_grid(8), np.arange(64) < 8
    K = sp.block_diag([plate + sp.diags_array(float(penalty) * held), plate], format="lil")
    if coupled:  # through a difference, so the second plate still floats
        K[[20, 70, 20, 71], [70, 20, 71, 20]] = [0.1, 0.1, -0.1, -0.1]
    F, balanced = blockldl.ldl(K), np.r_[np.where(held, penalty, 1), np.arange(64) - 31.5]
    assert F.inertia == (127, 0, 1)
    assert backward_error(K, F.solve(balanced), balanced) <= 1e-10
    with pytest.raises(blockldl.SingularMatrixError):
        F.solve(balanced + 1e-3 * (np.arange(128) == 100))


@pytest.mark.parametrize("penalty", [1, 1e30])
def test_a_penalty_hides_no_descent_direction(penalty):
    H, A = sp.diags_array([penalty, 2.0, 0, 3]), np.array([[0, 1.0, 0, 1]])
    assert blockldl.solve_eqp(H, [-penalty, 0, 1e-3, 0], A, [1]).status == "unbounded"
    assert blockldl.solve_eqp(H, [-penalty, 1, 0, 0], A, [1]).status == "optimal"


@pytest.mark.parametrize("family", SINGULAR)
@pytest.mark.parametrize("bits", [0, 30])
def test_the_verdict_on_b_does_not_depend_on_scaling(family, bits):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        plain = family(int(rng.integers(3, 40)), rng)[0]
        (K, scale), n = scaled_exactly(plain, bits, rng), plain.shape[0]
        F = blockldl.ldl(K)
        b = K @ (rng.standard_normal(n) / scale)
        assert backward_error(K, F.solve(b), b) <= 1e-10
        # Most terms of these are exactly zero.
        residual = (K @ F.solve(K.toarray()) - K) / np.outer(scale, scale)
        assert abs(residual).max() <= 1e-10 * abs(plain).max()
        null_vector = blockldl.ldl(plain).null_space()[:, 0]
        with pytest.raises(blockldl.SingularMatrixError):
            F.solve(b + 1e-4 * abs(b / scale).max() * scale * null_vector)


def test_a_load_that_was_balanced_by_subtracting_its_mean_has_a_solution(rng):
    K, b = floating_grid(60), 1000 + rng.standard_normal(3600)
    b -= b.mean()
    assert backward_error(K, blockldl.ldl(K).solve(b), b) <= 1e-10


def test_redundant_constraints_whose_residuals_are_noise_have_a_solution(rng):
    """As at the end of Newton's method, where the multipliers balance a large gradient."""
    K, (n, _, _) = redundant(30, rng)
    A = K[n:, :n]
    b = np.r_[A.T @ rng.standard_normal(A.shape[0]), 1e-17 * rng.standard_normal(A.shape[0])]
    assert abs(K @ blockldl.ldl(K).solve(b) - b).max() < 1e-13


def test_only_the_column_without_a_solution_counts_as_such():
    K = floating_grid(5)
    solution = blockldl.ldl(K)._solver.solve(np.c_[K.toarray()[:, :2], np.ones(25)], 12)
    assert solution.inconsistent.tolist() == [False, False, True]


def test_small_rows_are_solved_as_accurately_as_large_ones(rng):
    """The first solve leaves only noise in the second half, where b is 1e-20 of the first's."""
    n = 30
    K = saddle(grid_laplacian(n, 1), sp.eye_array(n) + sp.eye_array(n, k=1) / 3)
    b = rng.standard_normal(2 * n) * np.repeat([1, 1e-20], n)
    for options in ({}, {"ordering": "natural"}, {"pivot_threshold": 0.1}):
        assert backward_error(K, blockldl.ldl(K, **options).solve(b), b) <= 1e-12


def test_a_solution_that_decays_into_underflow_raises_no_alarm(log):
    K = grid_laplacian(2000, 1) + 3 * sp.eye_array(2000)
    b = 1.0 * (np.arange(2000) == 0)
    np.testing.assert_allclose(blockldl.ldl(K).solve(b), spla.spsolve(K.tocsc(), b), atol=1e-290)
    assert "stalled" not in log.text


def test_scaling_loses_no_rank_beside_true_zero_pivots(log):
    """Equilibration crushes a sound pivot in some of these, and true null vectors could mask it."""
    for seed in range(1500):
        rng = np.random.default_rng(seed)
        K, inertia = flows(25, 25, rng)
        assert blockldl.ldl(scaled_exactly(K, 30, rng)[0]).inertia == inertia
    assert "not all K's own" in log.text


def test_a_pivot_of_noise_that_refinement_happens_to_confirm_is_zero(rng):
    """Now and then the rounding errors of K agree with those of its factors."""
    for B in rng.standard_normal((4000, 3, 2)):
        K = (B * [1, -1]) @ B.T
        assert blockldl.ldl(K + K.T).inertia == (1, 1, 1)


def refactored(K):
    blockldl.ldl(np.eye(4)).refactor(K)


def kept_row_added(K):
    with pytest.raises(blockldl.SingularMatrixError):
        blockldl.schur(sp.block_diag([K, [[1.0]]]), [4])


@pytest.mark.parametrize(
    "factor", [blockldl.ldl, refactored, lambda K: blockldl.analyze(K).factor(K), kept_row_added]
)
def test_an_uncertain_inertia_is_warned_of(instruction_set, factor):
    with pytest.warns(LinAlgWarning, match="inertia is uncertain") as caught:
        factor(undecidable())
    assert caught[0].filename == __file__


def test_large_pivots_do_not_prove_the_inertia():
    """Its smallest eigenvalue is 1e-36. No pivot shows that, but the two shifts do."""
    K = singular_with_large_pivots(60)
    assert blockldl.ldl(K, ordering="natural").inertia == (59, 0, 1)
    with pytest.warns(LinAlgWarning, match="inertia is uncertain"):
        blockldl.ldl(K, ordering="natural", pivot_threshold=0.01)  # which rules the shifts out


@pytest.mark.parametrize("tiny", [1e-20, 1e-40, 1e-60, 1e-100, 1e-150])
@pytest.mark.parametrize("bits", [0, 20])
def test_a_huge_first_iterate_excuses_no_row(tiny, bits):
    """Fixed pivots on these chains have a growth of 1 / tiny, which no margin shows."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        n = 2 * int(rng.integers(13, 30))
        links = np.diag(rng.uniform(1, 2, n - 1) * np.resize([1.5, 1], n - 1), 1)
        plain = links + links.T + np.diag(tiny * rng.choice([-3, 1, 2], n))
        K, scale = scaled_exactly(sp.csc_array(plain), bits, rng)
        b = np.c_[np.ones(n), np.eye(n)[rng.integers(n)], rng.standard_normal(n)]
        exact = np.linalg.solve(plain, b)
        scaled = blockldl.ldl(K).solve(scale[:, None] * b) * scale[:, None]
        for x in (scaled, blockldl.spsolve(sp.csc_array(plain), b)):
            assert (abs(x - exact) <= 1e-10 * abs(exact).max(axis=0)).all()
