"""Checks that no known matrix sets off. A fault is put into the solver, and each must speak up."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from matrices import floating_grid, grid_laplacian
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._driver import reuse
from blockldl._driver.strategy import Strategy

# In its own order the first pivot brings growth, so a step of refinement is not enough.
GROWING = sp.csc_array([[1e-12, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])


class Faulty:
    """Factors that differ from the real ones only in what a subclass defines."""

    def __init__(self, numeric):
        self.real, self.cache = numeric, {}

    def __getattr__(self, name):
        return getattr(self.real, name)

    def solve(self, b, steps, *tolerance):
        solution = self.real.solve(b, steps)
        solution.source = self
        return solution


class Uncertain(Faulty):
    certain = False


class UncertainOnceRefactored(Faulty):
    def more_careful(self, evidence):
        return self.real.by_strategy(Strategy.SPARSE_EQUILIBRATED)  # which passes no verdict


class StallsFirst(UncertainOnceRefactored):
    def solve(self, b, steps, *tolerance):
        return super().solve(b, 1)


class SloppyNullVectors(Faulty):
    def null_vectors(self, starts):
        return self.real.null_vectors(starts) + 1e-3 * np.eye(self.n, 1)


class Sloppy(Faulty):
    def solve(self, b, steps, *tolerance):
        solution = super().solve(b, steps)
        solution.x[0] += 1e-3
        return solution


def with_fault(F, fault):
    """The real Solver would take only real factors."""
    faulty = fault(F._solver.current())
    F._solver = mock.Mock(current=lambda: faulty, solve=faulty.solve)
    return F


@pytest.mark.parametrize(
    "call", [lambda F: F.solve([1.0, 2, 3], refine=1), lambda F: F.L, lambda F: F.slogdet()]
)
def test_an_inertia_that_a_later_factorization_leaves_uncertain(call):
    F = with_fault(blockldl.ldl(GROWING, ordering="natural"), UncertainOnceRefactored)
    with pytest.warns(LinAlgWarning, match="inertia is uncertain"):
        call(F)


def test_an_inaccurate_null_space():
    F = with_fault(blockldl.ldl(floating_grid(4)), SloppyNullVectors)
    with pytest.warns(LinAlgWarning, match="null space may be inaccurate"):
        F.null_space()


def test_an_inaccurate_least_squares_solution():
    F = with_fault(blockldl.ldl(floating_grid(4)), Sloppy)
    with pytest.warns(LinAlgWarning, match="solution may be inaccurate"):
        F.lstsq(np.arange(16.0))


@pytest.mark.parametrize("fault", [Uncertain, StallsFirst])
def test_a_matrix_that_may_be_singular_or_seems_so_in_a_solve(monkeypatch, fault):
    numeric = blockldl.ldl(GROWING, ordering="natural")._solver.current()
    monkeypatch.setattr(reuse, "factor", lambda A: fault(numeric))
    with pytest.warns(spla.MatrixRankWarning):
        blockldl.factorized(GROWING)(np.array([1.0, 2, 3]))


def test_an_asymmetry_that_refinement_cannot_overcome_goes_to_scipy(monkeypatch):
    monkeypatch.setattr("blockldl._scipy.precise.refine_precisely", lambda *_: False)
    monkeypatch.setattr("blockldl._scipy.precise.MAX_STEPS", 1)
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
    def find_zeros(bordered):
        bordered.interior = blockldl.ldl(np.zeros((2, 2)))._solver.current()
        return np.eye(1)

    monkeypatch.setattr("blockldl._queries.complement._product_with_inverse", find_zeros)
    with pytest.raises(blockldl.SingularMatrixError, match="eliminated part"):
        blockldl.schur(np.eye(3), [0])
