"""signs=: fixed pivots for a quasi-definite matrix, and substitutes where the promise fails."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves, backward_error, bare_residual
from matrices import full_rank_constraints, grid_laplacian, saddle
from scipy.linalg import LinAlgWarning

import blockldl


def kkt(side, delta, rng, dimensions=2):
    n, m = side**dimensions, side**dimensions // 3
    K = saddle(grid_laplacian(side, dimensions), full_rank_constraints(m, n, rng))
    signs = np.repeat([1, -1], [n, m])
    return sp.csc_array(K - sp.diags_array(delta * (signs < 0))), signs, (n, m, 0)


def perturbation(F, K):
    """What was added to K's diagonal, by K's rows."""
    added = (F.L @ F.D @ F.L.T).toarray() - K.toarray()[np.ix_(F.perm, F.perm)]
    assert abs(added - np.diag(added.diagonal())).max() <= 1e-14 * F.info.growth * abs(K).max()
    return added.diagonal()[np.argsort(F.perm)]


@pytest.mark.parametrize(("side", "dimensions"), [(2, 2), (12, 2), (9, 3)])
def test_a_kept_promise(rng, instruction_set, side, dimensions):
    K, signs, inertia = kkt(side, 0.5, rng, dimensions)
    F = blockldl.ldl(K, signs=signs)
    assert (F.info.perturbed, F.info.pivoting, F.info.two_by_two) == (0, "fixed", 0)
    assert bare_residual(F, K, 3) < 1e-13
    assert_right(F, K, inertia)
    assert (np.sign(F.D.diagonal()) == signs[F.perm]).all()
    audited = blockldl.ldl(K, ordering=F.perm)
    assert F.info.growth == pytest.approx(audited.info.growth)


@pytest.mark.parametrize("uniform", [1e-150, 1, 1e150])
def test_no_units_make_a_pivot_small(rng, uniform):
    K, signs, inertia = kkt(8, 1e-3, rng)
    scale = sp.diags_array(10 ** rng.uniform(-9, 9, len(signs)))
    K = uniform * sp.csc_array(scale @ K @ scale)
    F = blockldl.ldl(K, signs=signs)
    assert (F.info.perturbed, F.inertia) == (0, inertia)
    assert_solves(F, K)


@pytest.mark.parametrize("delta", [0.0, 1e-20, -1e-20])
@pytest.mark.parametrize("holding", [lambda F: F, copy.copy])
def test_small_pivots_are_replaced_and_solves_are_for_K(rng, log, delta, holding):
    K, signs, inertia = kkt(10, delta, rng)
    F = holding(blockldl.ldl(K, signs=signs, ordering=np.arange(len(signs))[::-1]))
    assert (F.info.perturbed, F.inertia) == (inertia[1], inertia)
    assert_solves(F, K, columns=2)
    assert "again" not in log.text
    assert F.slogdet() == pytest.approx(np.linalg.slogdet(K.toarray()), rel=1e-12)
    np.testing.assert_allclose(F.inverse_diagonal(), np.linalg.inv(K.toarray()).diagonal(), 1e-9)
    assert (np.sign(F.D.diagonal()) == signs[F.perm]).all()
    assert (F.info.perturbed, F.info.pivoting) == (inertia[1], "fixed")


@pytest.mark.parametrize("order", [5, 70, 300])
def test_wrong_signs_in_a_front(rng, instruction_set, order):
    K = rng.uniform(-0.5, 0.5, (order, order))
    K, signs = sp.csc_array(K + K.T + order * np.eye(order)), np.ones(order)
    signs[wrong := rng.choice(order, 4, replace=False)] = -1
    F = blockldl.ldl(K, signs=signs)
    assert (F.info.perturbed, F.inertia) == (4, (order - 4, 4, 0))
    assert set(np.flatnonzero(abs(perturbation(F, K)) > 1e-9)) == set(wrong)
    with pytest.warns(LinAlgWarning, match="backward error"):
        F.solve(np.ones(order))
    assert F.inertia == (order - 4, 4, 0)
    assert F.slogdet() == pytest.approx(np.linalg.slogdet(K.toarray()))


def test_redundant_rows():
    A = np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]])
    K, signs = saddle(sp.eye_array(3), sp.csr_array(A)), [1, 1, 1, -1, -1, -1]
    F, b = blockldl.ldl(K, signs=signs, ordering="natural"), K @ np.arange(6.0)
    assert (F.info.perturbed, F.inertia) == (1, (3, 3, 0))
    assert backward_error(K, F.solve(b), b) <= 1e-12
    with pytest.warns(LinAlgWarning, match="backward error"):
        F.solve(b + np.eye(6)[5])
    assert F.slogdet() == (0, -np.inf)
    with pytest.raises(blockldl.SingularMatrixError):
        F.inverse_diagonal()


def test_the_promise_holds_for_every_refactor(rng, log):
    K, signs, inertia = kkt(6, 1.0, rng)
    F = blockldl.ldl(K, signs=signs)
    signs[:] = 0  # it was copied
    for holding in (lambda F: F, copy.copy):
        F = holding(F)
        F.refactor(values=-K.data)
        assert F.inertia == inertia and F.info.perturbed > 0
        log.clear()
        F.refactor(values=K.data, shift=1.0 * (K.diagonal() < 0))
        F.refactor(K)
        assert (F.info.perturbed, log.text) == (0, "")  # nothing is planned again
        assert_right(F, K, inertia)


def test_a_stall_gets_other_factors_on_the_side():
    K, b = sp.csc_array([[3e-13, 1, 1], [1, -0.7, 0.2], [1, 0.2, -0.3]]), np.array([1.0, 2, 3])
    F = blockldl.ldl(K, signs=[1, -1, -1], ordering="natural")
    assert backward_error(K, F.solve(b, refine=1), b) <= 1e-12
    assert (F.info.perturbed, F.info.pivoting) == (0, "fixed")


def test_pivots_that_overflow_are_searched_for_after_all():
    K = sp.csc_array([[0, 1e305], [1e305, 0]])
    assert_right(blockldl.ldl(K, signs=[1, -1]), K, (1, 1, 0))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"signs": [1, 0]}, r"signs\[1\] = 0"),
        ({"signs": [2, 1]}, r"signs\[0\] = 2"),
        ({"signs": [1, np.nan]}, r"signs\[1\] = nan"),
        ({"signs": [1, 1j]}, "real numbers"),
        ({"signs": [True, True]}, "real numbers"),
        ({"signs": 1}, "a vector"),
        ({"signs": [1, 1, 1]}, "wrong length"),
        ({"signs": [1, 1], "method": "block"}, "rules out a search"),
        ({"signs": [1, 1], "pivot_threshold": 0.1}, "rules out a search"),
    ],
)
def test_bad_signs(options, cause):
    with pytest.raises(ValueError, match=cause):
        blockldl.ldl(np.eye(2), **options)


def test_a_matrix_of_another_order_leaves_the_old_factors():
    F = blockldl.ldl(np.eye(2), signs=[1, 1])
    with pytest.raises(ValueError, match="signs has the wrong length"):
        F.refactor(np.eye(3))
    assert_right(F, sp.eye_array(2), (2, 0, 0))
