"""Checks that no known matrix sets off. A fault is put into the solver, and each must speak up."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from matrices import floating_grid, grid_laplacian
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._driver import reuse

# In its own order the first pivot brings growth, so a step of refinement is not enough.
GROWING = sp.csc_array([[1e-12, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])


class Faulty:
    """A solver that differs from the real one only in what a subclass defines."""

    def __init__(self, solver):
        self.real = solver

    def __getattr__(self, name):
        return getattr(self.real, name)


class UncertainOnceRefactored(Faulty):
    @property
    def certain(self):
        return self.real.version == 1


class SingularOnceUsed(Faulty):
    zero = 0

    def solve(self, b, steps):
        self.zero = 1
        return self.real.solve(b, steps)


class Uncertain(Faulty):
    certain = False


class Sloppy(Faulty):
    def solve(self, b, steps):
        solution = self.real.solve(b, steps)
        solution.x[0] += 1e-3
        return solution


@pytest.mark.parametrize(
    "call", [lambda F: F.solve([1.0, 2, 3], refine=1), lambda F: F.L, lambda F: F.slogdet()]
)
def test_an_inertia_that_a_later_factorization_leaves_uncertain(call):
    F = blockldl.ldl(GROWING, ordering="natural")
    F._solver = UncertainOnceRefactored(F._solver)
    with pytest.warns(LinAlgWarning, match="inertia is uncertain"):
        call(F)


def test_an_inaccurate_null_space():
    F = blockldl.ldl(floating_grid(4))
    F._solver = Sloppy(F._solver)
    with pytest.warns(LinAlgWarning, match="null space may be inaccurate"):
        F.null_space()


def test_an_inaccurate_least_squares_solution():
    F = blockldl.ldl(floating_grid(4))
    F.lstsq(np.ones(16))  # so that the null space is right
    F._solver = Sloppy(F._solver)
    with pytest.warns(LinAlgWarning, match="solution may be inaccurate"):
        F.lstsq(np.arange(16.0))


@pytest.mark.parametrize("fault", [Uncertain, SingularOnceUsed])
def test_a_matrix_that_may_be_singular_or_proves_so_in_a_solve(monkeypatch, fault):
    factor = reuse.factor
    monkeypatch.setattr(reuse, "factor", lambda A: fault(factor(A)))
    with pytest.warns(spla.MatrixRankWarning):
        blockldl.factorized(grid_laplacian(3))(np.ones(9))


def test_an_asymmetry_that_refinement_cannot_overcome_goes_to_scipy(monkeypatch):
    monkeypatch.setattr("blockldl._queries.lenient.polish", lambda *_: False)
    monkeypatch.setattr("blockldl._queries.lenient.MAX_STEPS", 1)
    n = 30_000
    A = sp.diags_array([-1 - 8e-7, 2.0, -1 + 8e-7], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    A = A.astype("f4")
    expected = spla.spsolve(A.astype(float), np.ones(n))
    assert abs(blockldl.spsolve(A, np.ones(n)) - expected).max() <= 1e-6 * abs(expected).max()


def test_spsolve_warns_of_an_unreachable_accuracy():
    with pytest.warns(LinAlgWarning, match="backward error is inf"):
        blockldl.spsolve(sp.csc_array([[1e-200, 1e-200], [1e-200, 0]]), np.array([1e200, 1.0]))


def test_a_wrong_sweep_never_reaches_the_schur_complement(monkeypatch):
    K, keep = grid_laplacian(6), [0, 7]
    expected = np.linalg.inv(np.linalg.inv(K.toarray())[np.ix_(keep, keep)])
    monkeypatch.setattr("blockldl._queries.complement.complement_of", lambda *_: [np.eye(2)])
    np.testing.assert_allclose(blockldl.schur(K, keep).matrix, expected, atol=1e-13)


def test_an_eliminated_part_that_proves_singular_only_with_pivoting(monkeypatch):
    def find_zeros(solver, border):
        solver.factor(np.zeros((2, 2)))
        return np.eye(1)

    monkeypatch.setattr("blockldl._queries.complement._product_with_inverse", find_zeros)
    with pytest.raises(blockldl.SingularMatrixError, match="eliminated part"):
        blockldl.schur(np.eye(3), [0])
