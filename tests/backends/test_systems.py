"""What the JAX and PyTorch backends share, without either of them."""

import gc
import weakref
from collections import deque

import numpy as np
import pytest
import scipy.sparse as sp
from differentiable import Case, assert_close, redundant_case
from hypothesis import given
from hypothesis import strategies as st
from layouts import LAYOUTS
from matrices import grid_laplacian, undecidable
from processes import words_printed_by
from racing import THREADS, race
from routes import ROUTES

import blockldl
from blockldl.backends._systems import Systems, family_of


def systems_of(case, raises=True, limit=None):
    return Systems(family_of(case.plan), raises=raises, limit=limit)


def test_importing_blockldl_imports_neither_host():
    code = "import sys, blockldl.backends; print(len({'jax', 'torch'} & set(sys.modules)))"
    assert words_printed_by(code) == ["0"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_entries_sum_to_the_matrix_that_is_solved(layout, rng):
    case = Case(rng, layout)
    rows, columns, sources, length = family_of(case.plan).entries
    K = sp.coo_array((case.values[sources], (rows, columns)), shape=case.K.shape).toarray()
    assert length == len(case.values)
    assert_close(K, case.dense(case.values))
    assert_close(K @ systems_of(case).solve(case.values, case.b), case.b)


@pytest.mark.parametrize("layout", ["csc", "upper, duplicates"])
@pytest.mark.parametrize("route", [name for name in ROUTES if "singular" not in name])
def test_logdet_and_its_gradient_on_each_route(route, layout, rng):
    K, options = ROUTES[route]
    case = Case(rng, layout, K, **options)
    values = case.batch(2)
    logdets, gradients = systems_of(case).logdet_and_gradient(values)
    for item in range(2):
        eigenvalues, V = np.linalg.eigh(case.dense(values[item]))
        assert logdets[item] == pytest.approx(np.log(abs(eigenvalues)).sum(), abs=1e-9)
        assert_close(gradients[item], (V / eigenvalues @ V.T).ravel() @ case.assembly())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_entry_that_is_zero_has_a_gradient(layout, rng):
    K = sp.coo_array(grid_laplacian(5))
    K.data[K.row + K.col == 1] = 0
    case = Case(rng, layout, K)
    gradient = systems_of(case).logdet_and_gradient(case.values)[1]
    assert_close(gradient, np.linalg.inv(K.toarray()).ravel() @ case.assembly())


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from(["values", "b", "both"])), max_size=3))
def test_batches_broadcast(axes):
    case = Case(np.random.default_rng(0))
    values = case.batch(*[1 if owner == "b" else size for size, owner in axes])
    b = case.loads(*[1 if owner == "values" else size for size, owner in axes])
    assert_close(systems_of(case).solve(values, b), case.solutions(values, b))
    assert systems_of(case).logdet_and_gradient(values)[0].shape == values.shape[:-1]


def test_a_batch_takes_the_batch_call_and_a_shared_matrix_one_factorization(rng, factorings):
    case = Case(rng)
    systems_of(case).solve(case.batch(2, 3), case.loads(3))
    systems_of(case).solve(case.values, case.loads(5))
    systems_of(case).solve(case.batch(2, 1), case.loads(5))
    assert factorings == ["solve", "factor", "refactor", "factor"]


def test_held_factors_are_found_again_and_others_are_refactored(rng, factorings):
    case = Case(rng)
    systems, values = systems_of(case, limit=2), case.batch(5)
    for item in [0, 1, 0, 1, 1, 0, 2, 0, 3, 4, 3]:
        assert_close(systems.solve(values[item], case.b), case.solutions(values[item], case.b))
    assert factorings == ["factor"] * 3 + ["refactor"] * 2


def test_with_nothing_held_the_last_factors_still_serve(rng, factorings):
    case = Case(rng)
    systems = systems_of(case, limit=0)
    for values in [case.values, case.values, 2 * case.values, 2 * case.values]:
        assert_close(systems.solve(values, case.b), case.solutions(values, case.b))
    assert factorings == ["factor", "refactor"]


def test_values_are_not_mistaken_for_others(rng):
    case = Case(rng, K=sp.diags_array([1.0, 2, 4]))
    systems, values = systems_of(case), case.values.copy()
    for _ in range(3):  # in place, and with one checksum
        values[:] = np.roll(values, 1)
        assert_close(systems.solve(values, case.b), case.b / values)


def test_threads_share_a_plan(rng):
    case = Case(rng, K=grid_laplacian(12))
    systems, values = systems_of(case, limit=1), case.batch(5)
    x, items = case.solutions(values, case.b), rng.integers(5, size=(THREADS, 100))
    matrices = np.array([case.dense(row) for row in values])
    logdets = np.linalg.slogdet(matrices)[1]
    gradients = np.linalg.inv(matrices).reshape(5, -1) @ case.assembly()

    def work(thread):
        for item in items[thread]:
            assert_close(systems.solve(values[item], case.b), x[item])
            if item == thread:
                logdet, gradient = systems.logdet_and_gradient(values[item])
                assert_close(logdet, logdets[item])
                assert_close(gradient, gradients[item])
                assert_close(systems.solve(values, case.b), x)

    race(work)


def test_factors_that_have_gone_back_are_no_longer_on_loan(rng):
    """As if another thread asked for them in the very moment of their return."""
    case, late = Case(rng), []
    family = family_of(case.plan)

    class Returned(deque):
        def append(self, item):
            super().append(item)
            if not late:
                late.append(family.borrow(case.values))

    family._returned = Returned(maxlen=1)
    family.borrow(case.values)
    family.borrow(2 * case.values)
    assert_close(late[0].factor.solve(case.b), case.solutions(case.values, case.b))


def test_held_factors_stay_on_loan_while_python_exits():
    code = """if True:
        import atexit
        atexit.register(lambda: print(*(x_of(diagonal) for diagonal in (4.0, 2.0))))  # runs last
        import numpy as np, scipy.sparse as sp, blockldl
        from blockldl.backends._systems import Systems, family_of
        systems = Systems(family_of(blockldl.analyze(sp.csc_array([[1.0]]))), raises=True)
        x_of = lambda diagonal: systems.solve(np.array([diagonal]), np.ones(1))[0]
        x_of(2.0)
    """
    assert words_printed_by(code) == ["0.25", "0.5"]


def test_the_factors_go_with_the_plan_but_not_before_their_user(rng):
    case = Case(rng)
    systems, values, b = systems_of(case), case.values, case.b
    factor, x = weakref.ref(systems.family.borrow(values).factor), case.solutions(values, b)
    del case
    gc.collect()
    assert_close(systems.solve(values, b), x)
    del systems
    assert factor() is None


@pytest.mark.parametrize("loads", [1, 2])
def test_a_bad_matrix_spoils_no_other(loads, rng, log):
    case = Case(rng, "csc")
    values, b = case.batch(5, 1), case.loads(loads)
    x = case.solutions(values, b)
    values[1], values[2, 0, 0], values[3, 0, 1] = 0, np.nan, 7
    lenient = systems_of(case, raises=False)
    solved, (logdets, gradients) = lenient.solve(values, b), lenient.logdet_and_gradient(values)
    assert_close(solved[::4], x[::4])
    assert np.isnan(solved[1:4]).all() and np.isnan(gradients[1:4]).all()
    assert logdets[1] == -np.inf and np.isnan(logdets[2:4]).all()
    assert np.isfinite(logdets[::4]).all() and np.isfinite(gradients[::4]).all()
    assert "a result is NaN: K is not symmetric" in log.text
    with pytest.raises(blockldl.SingularMatrixError, match="in matrix 1 of the batch, K is sing"):
        systems_of(case).solve(values, b)
    with pytest.raises(ValueError, match="in matrix 0 of the batch, K is not symmetric"):
        systems_of(case).solve(values[3:], b)


def test_a_bad_right_hand_side_spoils_no_other(rng):
    case = redundant_case(rng)
    b = np.array([case.b, case.b + np.eye(6)[5], np.full(6, np.inf), 2 * case.b])
    x = systems_of(case, raises=False).solve(case.values, b)
    assert np.isnan(x[1:3]).all()
    assert_close(x[::3] @ case.dense(case.values), b[::3])
    with pytest.raises(blockldl.SingularMatrixError, match="Rows 4, 5 contradict"):
        systems_of(case).solve(case.values, b[:2])


def test_a_warning_is_a_failure_each_time(rng):
    case = Case(rng, K=undecidable())
    b = undecidable() @ np.ones(4)
    for _ in range(2):
        assert np.isnan(systems_of(case, raises=False).solve(case.values, b)).all()
        with pytest.raises(np.linalg.LinAlgError, match="inertia is uncertain"):
            systems_of(case).logdet(case.values)


def test_bad_arguments():
    with pytest.raises(TypeError, match=r"plan must come from blockldl\.analyze.*is a Factor"):
        family_of(blockldl.ldl(np.eye(2)))
    with pytest.raises(ValueError, match=r"values has no meaning.*was dense"):
        family_of(blockldl.analyze(np.eye(2)))
    family = family_of(blockldl.analyze(sp.csc_array(np.ones((2, 2)))))
    for values, b, message in [
        ((), None, r"values must have the shape \(\.\.\., 4\)"),
        ((4,), (2, 3), "a right-hand side in each row"),
        ((3, 4), (5, 2), r"do not match: \(3,\) and \(5,\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            family.check_shapes(values, b)
