"""backends.jax, against JAX's own derivatives of dense solves and determinants."""

import gc
import weakref
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from differentiable import Case, assert_close, redundant_case
from layouts import LAYOUTS
from matrices import grid_laplacian, undecidable

jax = pytest.importorskip("jax")
jnp = jax.numpy
enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64

from blockldl.backends._systems import family_of  # noqa: E402
from blockldl.backends.jax import logdet, solve  # noqa: E402

MAIN_LAYOUTS = ["csr", "upper, duplicates"]


@pytest.fixture(autouse=True)
def in_double_precision():
    """On this thread alone, which is the harder case."""
    with enable_x64(True):
        yield


def both_ways(case):
    """(solve, logdet) by blockldl, and by JAX on the dense matrix."""
    assembly = case.assembly().toarray().reshape(case.n, case.n, -1)
    return (partial(solve, case.plan), partial(logdet, case.plan)), (
        lambda values, b: jnp.linalg.solve(assembly @ values, b),
        lambda values: jnp.linalg.slogdet(assembly @ values)[1],
    )


def assert_agree(case, computation, *arguments):
    """computation takes a solve and a logdet, and then the arguments."""
    ours, dense = (jax.jit(partial(computation, *way))(*arguments) for way in both_ways(case))
    for actual, desired in zip(jax.tree.leaves(ours), jax.tree.leaves(dense), strict=True):
        assert_close(actual, desired)


def loss(solve, logdet, values, b):
    return jnp.sin(solve(values, b)).sum() + logdet(values)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_reverse_mode(layout, rng):
    case = Case(rng, layout)
    assert_agree(case, jax.value_and_grad(loss, (2, 3)), case.values, case.b)


@pytest.mark.parametrize("layout", MAIN_LAYOUTS)
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_jacobians(layout, mode, rng, factorings):
    case = Case(rng, layout)
    jacobians = mode(lambda solve, logdet, values, b: (solve(values, b), logdet(values)), (2, 3))
    assert_agree(case, jacobians, case.values, case.b)
    assert factorings == ["factor"]


@pytest.mark.parametrize("layout", MAIN_LAYOUTS)
@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_of_solve(layout, outer, inner, rng, factorings):
    case = Case(rng, layout)
    first = inner(lambda solve, _, values, b: jnp.sin(solve(values, b)).sum(), (2, 3))
    assert_agree(case, outer(first, (2, 3)), case.values, case.b)
    assert factorings == ["factor"]


def test_logdet_refuses_a_second_derivative(rng):
    case = Case(rng)
    with pytest.raises(NotImplementedError, match="logdet has no second derivative"):
        jax.hessian(partial(logdet, case.plan))(case.values)


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0), (1, 1)])
@pytest.mark.parametrize("inside", [True, False])
def test_vmap_inside_and_outside_a_gradient(axes, inside, rng):
    case = Case(rng)
    values = {0: case.batch(3), 1: case.batch(3).T, None: case.values}[axes[0]]
    b = {0: case.loads(3), 1: case.loads(3).T, None: case.b}[axes[1]]

    def computation(solve, logdet, values, b):
        one = partial(loss, solve, logdet)
        if inside:
            return jax.grad(lambda *given: jax.vmap(one, axes)(*given).sum(), (0, 1))(values, b)
        return jax.vmap(jax.value_and_grad(one, (0, 1)), axes)(values, b)

    assert_agree(case, computation, values, b)


def test_nested_maps_take_one_batch_call(rng, factorings):
    case = Case(rng)
    values, b = case.batch(2, 3), case.loads(3)
    x = jax.vmap(jax.vmap(partial(solve, case.plan)), (0, None))(values, b)
    assert_close(x, case.solutions(values, b))
    assert factorings == ["solve"]


@pytest.mark.parametrize("shapes", [((3,), ()), ((), (3,)), ((2, 1), (3,)), ((0,), ())])
def test_leading_axes_are_a_batch(shapes, rng):
    case = Case(rng)
    values, b = case.batch(2, *shapes[0]), case.loads(2, *shapes[1])
    dense_solve, dense_logdet = both_ways(case)[1]
    mapped = (
        jnp.vectorize(dense_solve, signature="(v),(n)->(n)"),
        jnp.vectorize(dense_logdet, signature="(v)->()"),
    )

    def gradients(solve, logdet):
        total = jax.grad(partial(loss, solve, lambda own: logdet(own).sum()), (0, 1))
        return jax.jit(jax.vmap(total))(values, b)

    with jax.numpy_rank_promotion("raise"):
        ours = gradients(*both_ways(case)[0])
    for actual, desired in zip(ours, gradients(*mapped), strict=True):
        assert_close(actual, desired)


def test_each_step_of_a_scan_is_factored_once(rng, factorings):
    case = Case(rng)

    def final(solve, _, values, b):
        return jax.lax.scan(lambda x, own: (solve(own, x), None), b, values)[0].sum()

    assert_agree(case, jax.grad(final, (2, 3)), case.batch(12), case.b)
    assert len(factorings) == 12
    assert_agree(case, jax.grad(final, (2, 3)), case.batch(20), case.b)  # more than are kept


def test_a_gradient_outside_jit_takes_one_factorization(rng, factorings):
    case = Case(rng)
    ours, dense = (jax.grad(partial(loss, *way))(case.values, case.b) for way in both_ways(case))
    assert_close(ours, dense)
    assert factorings == ["factor"]


def test_doubles_survive_on_a_thread_of_jax(rng):
    """It runs a large computation on another thread."""
    case = Case(rng, K=sp.diags_array(rng.uniform(1, 2, 300_000)))
    x = jax.jit(lambda values, b: solve(case.plan, jnp.exp(values), b))(case.values, case.b)
    assert_close(x, case.b / np.exp(case.values), 1e-14)


def test_float32_is_solved_in_double(rng):
    """A condition number of 1e6 would leave one digit in float32."""
    case = Case(rng, K=grid_laplacian(5) - (4 - 2 * np.sqrt(3) - 7e-6) * sp.eye_array(25))
    values, b = case.values.astype("f"), case.b.astype("f")
    exact = jax.value_and_grad(partial(loss, *both_ways(case)[1]))(values.astype("d"), 0.0 * b)
    with enable_x64(False):
        x = solve(case.plan, values, b)
        ours = jax.value_and_grad(partial(loss, *both_ways(case)[0]))(values, 0.0 * b)
    assert x.dtype == ours[0].dtype == ours[1].dtype == np.float32
    assert_close(x, case.solutions(values, b), 1e-7)
    assert_close(ours[0], exact[0], 1e-6)
    assert_close(ours[1], exact[1], 1e-6)


@pytest.mark.parametrize(
    ("types", "result"), [("ff", "f"), ("fd", "d"), ("df", "d"), ("ee", "f"), ("ll", "d")]
)
def test_types_are_promoted(types, result, rng):
    case = Case(rng, K=grid_laplacian(3))
    values, b = case.values.astype(types[0]), np.arange(9).astype(types[1])
    x = solve(case.plan, values, b)
    assert x.dtype == result
    assert_close(x, case.solutions(values, b), 1e-7)
    if types[0] != "l":
        assert jax.grad(lambda v: solve(case.plan, v, b).sum())(values).dtype == types[0]


def test_a_failure_is_nan_in_its_item_alone(rng):
    case = Case(rng, "csc")
    values = case.batch(4)
    values[1], values[2, 1] = 0, 7  # singular, and not symmetric
    ours, dense = (jax.value_and_grad(partial(loss, *way), (0, 1)) for way in both_ways(case))
    results = jax.tree.leaves(jax.vmap(ours, (0, None))(values, case.b))
    for actual, desired in zip(results, jax.tree.leaves(dense(values[3], case.b)), strict=True):
        assert np.isnan(actual[1:3]).all()
        assert_close(actual[3], desired)
    assert logdet(case.plan, values[1]) == -np.inf
    case = Case(rng, K=undecidable())
    assert np.isnan(solve(case.plan, case.values, undecidable() @ np.ones(4))).all()


def test_redundant_constraints_leave_the_primal_gradient(rng):
    case = redundant_case(rng)
    inverse = np.linalg.pinv(case.dense(case.values))
    gradient = jax.grad(lambda b, row: solve(case.plan, case.values, b)[row])
    assert_close(gradient(case.b, 0)[:4], inverse[0, :4])
    assert np.isnan(gradient(case.b, 5)).all()  # that multiplier is not determined


def test_bad_arguments(rng):
    case = Case(rng)
    with pytest.raises(ValueError, match="b must be real"):
        solve(case.plan, case.values, 1j * case.b)
    with pytest.raises(ValueError, match="values must have the shape"):
        jax.jit(partial(logdet, case.plan))(case.values[1:])
    with pytest.raises(TypeError, match="plan must come from"):
        solve(case.K, case.values, case.b)


def test_the_factors_go_with_the_plan(rng):
    pytest.importorskip("jax", "0.9.2")  # before, its caches keep every custom_linear_solve
    case = Case(rng)
    jax.grad(partial(loss, *both_ways(case)[0]))(case.values, case.b).block_until_ready()
    factor = weakref.ref(family_of(case.plan).borrow(case.values).factor)
    del case
    gc.collect()
    assert factor() is None
