"""trust-constr on blockldl, with SciPy's own as the reference."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from scipy.optimize._trustregion_constr.projections import projections

from blockldl.backends import trust_constr
from blockldl.backends._projections import Projections

N = 12
TARGET = np.linspace(-1, 2, N)
pytestmark = pytest.mark.filterwarnings("ignore:delta_grad == 0", "ignore:Singular Jacobian")


def cost(x, weight=1.0):
    return weight * np.sum((x - TARGET) ** 2)


def gradient(x, weight=1.0):
    return 2 * weight * (x - TARGET)


def hessian(x, weight=1.0):
    return 2 * weight * sp.eye(N, format="csr")


def circles(upper=1.0, rows=range(N // 2)):
    pairs = sp.csr_matrix(sp.kron(sp.eye(N // 2), np.ones((1, 2))))[list(rows)]
    return NonlinearConstraint(
        lambda x: pairs @ x**2,
        1,
        upper,
        lambda x: pairs @ sp.diags(2 * x),
        lambda x, v: sp.diags(2 * (pairs.T @ v)).tocsr(),
    )


EXACT = {"jac": gradient, "hess": hessian}
ARGUMENTS = {
    "equalities": {**EXACT, "constraints": circles()},
    "inequalities": {**EXACT, "constraints": [circles(upper=2)], "bounds": Bounds(-0.9, 1.5)},
    "old-style bounds": {**EXACT, "bounds": [(0, 1)] * N},
    "old-style constraints": {
        "jac": gradient,
        "constraints": {"type": "eq", "fun": lambda x: x[:2] + x[2:4] - 1},
        "options": {"sparse_jacobian": True},
    },
    "args and tol": {**EXACT, "constraints": circles(), "args": (3.0,), "tol": 1e-3},
    "hessp": {"jac": gradient, "hessp": lambda x, p: 2 * p, "constraints": circles()},
    "no derivatives": {"constraints": circles(), "tol": 1e-6},
    "few steps": {**EXACT, "constraints": circles(), "options": {"maxiter": 3}},
}


def result_by(method, fun=cost, **arguments):
    return minimize(fun, np.linspace(0.3, 0.8, N), method=method, **arguments)


def assert_agree(ours, scipys):
    assert (type(ours), ours.keys(), ours.status) == (type(scipys), scipys.keys(), scipys.status)
    np.testing.assert_allclose(ours.x, scipys.x, atol=1e-6)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_as_with_scipy(name, log):
    ours, scipys = (result_by(m, **ARGUMENTS[name]) for m in (trust_constr.method, "trust-constr"))
    assert_agree(ours, scipys)
    assert ours.nit == scipys.nit
    assert "route:" in log.text


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"constraints": LinearConstraint(np.ones((1, N)), 1, 1)},
        {
            "constraints": circles(),
            "options": {"sparse_jacobian": False, "factorization_method": "SVDFactorization"},
        },
    ],
)
def test_dense_jacobians_and_none_stay_with_scipy(arguments):
    ours, scipys = (
        result_by(m, **EXACT, **arguments) for m in (trust_constr.method, "trust-constr")
    )
    np.testing.assert_array_equal(ours.x, scipys.x)


def test_a_function_that_returns_its_gradient():
    both = {"fun": lambda x: (cost(x), gradient(x)), "jac": True, "constraints": circles()}
    assert_agree(result_by(trust_constr.method, **both), result_by("trust-constr", **both))


def test_a_direct_call_keeps_the_difference_scheme():
    given = {"jac": "3-point", "constraints": circles(), "tol": 1e-6}
    ours = trust_constr.method(cost, np.linspace(0.3, 0.8, N), **given)
    assert ours.nfev == result_by("trust-constr", **given).nfev


def stop_by_exception(intermediate_result):
    if intermediate_result.nit == 3:
        raise StopIteration


@pytest.mark.parametrize("callback", [stop_by_exception, lambda x, state: state.nit == 3])
def test_callbacks(callback):
    given = {**ARGUMENTS["equalities"], "callback": callback}
    ours = result_by(trust_constr.method, **given)
    assert_agree(ours, result_by("trust-constr", **given))
    assert ours.nit == 3


def test_repeated_constraints_share_their_multipliers():
    ours = result_by(trust_constr.method, **EXACT, constraints=circles(rows=[0, 1, 2, 0, 1, 2]))
    once = result_by("trust-constr", **EXACT, constraints=circles(rows=[0, 1, 2]))
    assert ours.success
    np.testing.assert_allclose(ours.x, once.x, atol=1e-7)
    np.testing.assert_allclose(ours.v[0], np.tile(once.v[0] / 2, 2), atol=1e-6)


def test_the_operators_are_those_of_the_pseudo_inverse(rng):
    """One object takes them all in turn: other patterns, a sum of rows, a zero row, all zeros."""
    ours, rows = Projections(projections), rng.normal(size=(4, 9)) * (rng.random((4, 9)) < 0.6)
    for last in (rng.normal(size=9), rows[0] + 2 * rows[1], np.zeros(9), np.eye(9)[0], None):
        A = np.zeros((5, 9)) if last is None else np.vstack([rows, last])
        inverse = np.linalg.pinv(A, 1e-12)
        exact = np.eye(9) - inverse @ A, inverse.T, inverse
        for operator, matrix in zip(ours(sp.csr_array(A)), exact, strict=True):
            np.testing.assert_allclose(operator @ np.eye(matrix.shape[1]), matrix, atol=1e-12)
            assert np.isnan(operator @ np.full(matrix.shape[1], np.inf)).all()


def optimizers_globals():
    modules = [m for name, m in sys.modules.items() if name.startswith(("scipy.opt", "scipy.sp"))]
    return {(m.__name__, k): v for m in modules for k, v in vars(m).items() if callable(v)}


def test_other_callers_see_no_change(log):
    given = ARGUMENTS["inequalities"]
    expected, before = result_by("trust-constr", **given).x, optimizers_globals()
    checked = []

    def meanwhile(x, state):
        if state.nit == 2:
            records = len(log.records)
            with ThreadPoolExecutor(1) as pool:
                on_a_thread = pool.submit(result_by, "trust-constr", **given).result()
            for other in (on_a_thread, result_by("trust-constr", **given)):
                np.testing.assert_array_equal(other.x, expected)
            checked.append(len(log.records) == records)
            checked.append(before.items() <= optimizers_globals().items())

    result_by(trust_constr.method, **given, callback=meanwhile)
    assert checked == [True, True]
    assert before.items() <= optimizers_globals().items()


def test_a_scipy_that_has_changed_is_named(monkeypatch):
    module = sys.modules["scipy.optimize._trustregion_constr.tr_interior_point"]
    monkeypatch.setattr(module, "tr_interior_point", lambda: None)
    with pytest.raises(RuntimeError, match="does not know SciPy"):
        result_by(trust_constr.method)
