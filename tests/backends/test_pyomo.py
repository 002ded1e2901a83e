import numpy as np
import pytest
import scipy.sparse as sp

pytest.importorskip("pyomo")

from pyomo.contrib.interior_point.linalg.tests import test_linear_solvers
from pyomo.contrib.pynumero.linalg.base import LinearSolverStatus as Status
from pyomo.contrib.pynumero.sparse import BlockMatrix, BlockVector

from blockldl.backends.pyomo import LinearSolver


def test_pyomos_own_checks():
    test_linear_solvers.TestLinearSolvers()._test_linear_solvers(LinearSolver())
    test_linear_solvers.TestWrongNonzeroOrdering()._test_solvers(LinearSolver(), use_tril=False)


def test_singular_then_regularized_with_blocks():
    K, rhs, solver = BlockMatrix(2, 2), BlockVector(2), LinearSolver()
    K.set_block(0, 0, sp.coo_matrix(np.eye(2)))
    K.set_block(0, 1, sp.coo_matrix(np.ones((2, 2))))
    K.set_block(1, 0, sp.coo_matrix(np.ones((2, 2))))
    rhs.set_block(0, np.array([1.0, 2]))
    rhs.set_block(1, np.array([3.0, 4]))
    assert solver.do_numeric_factorization(K, raise_on_error=False).status == Status.singular
    assert solver.get_inertia() == (2, 1, 1)
    assert solver.do_back_solve(rhs, raise_on_error=False)[1].status == Status.singular
    with pytest.raises(RuntimeError, match="singular"):
        solver.do_numeric_factorization(K)
    K.set_block(1, 1, sp.coo_matrix(-1e-3 * np.eye(2)))
    x, result = solver.solve(K, rhs)
    assert (result.status, solver.get_inertia()) == (Status.successful, (2, 2, 0))
    assert isinstance(x, BlockVector)
    np.testing.assert_allclose(K.toarray() @ x.flatten(), rhs.flatten())


def test_no_answer_after_a_failed_factorization():
    solver = LinearSolver()
    solver.do_numeric_factorization(sp.eye(2))
    assert solver.do_numeric_factorization(np.nan * sp.eye(2), False).status == Status.error
    assert solver.do_symbolic_factorization(sp.eye(2, 3), False).status == Status.error
    with pytest.raises(RuntimeError, match="no factors"):
        solver.do_back_solve(np.ones(2))


@pytest.mark.usefixtures("ampl_library")
def test_interior_point_solver():
    from pyomo.contrib.interior_point.tests import test_interior_point, test_reg

    plain, regularized = test_interior_point.TestSolveInteriorPoint(), test_reg.TestRegularization()
    plain._test_solve_interior_point_1(LinearSolver())
    plain._test_solve_interior_point_2(LinearSolver())
    regularized._test_regularization(LinearSolver())
    regularized._test_regularization_2(LinearSolver())
