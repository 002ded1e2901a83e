"""backends.torch, against finite differences and PyTorch's own derivatives of dense algebra."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from differentiable import Case, assert_close, redundant_case
from layouts import LAYOUTS
from matrices import grid_laplacian, undecidable

import blockldl

torch = pytest.importorskip("torch")

from blockldl.backends.torch import logdet, solve  # noqa: E402

BATCHES = [((), ()), ((3,), (3,)), ((3,), ()), ((), (3,)), ((2, 1), (2,))]


def leaves(*arrays):
    return tuple(torch.tensor(array, requires_grad=True) for array in arrays)


def both_ways(case):
    """(solve, logdet) by blockldl, and by PyTorch on the dense matrix."""
    assembly = torch.tensor(case.assembly().toarray().T)

    def dense(values):
        return (values.double() @ assembly).unflatten(-1, (case.n, case.n))

    return (partial(solve, case.plan), partial(logdet, case.plan)), (
        lambda values, b: (torch.linalg.inv(dense(values)) @ b.double()[..., None])[..., 0],
        lambda values: torch.linalg.slogdet(dense(values))[1],
    )


def loss_and_gradients(solve, logdet, *arrays):
    values, b = leaves(*arrays)
    loss = solve(values, b).sin().sum() + logdet(values).square().sum()
    return loss.detach(), *torch.autograd.grad(loss, (values, b))


def assert_agree(case, computation, *arguments):
    """computation takes a solve and a logdet, and then the arguments."""
    ours, dense = (computation(*way, *arguments) for way in both_ways(case))
    for actual, desired in zip(ours, dense, strict=True):
        assert_close(actual, desired)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gradients(layout, rng, factorings):
    case = Case(rng, layout)
    assert_agree(case, loss_and_gradients, case.values, case.b)
    assert factorings == ["factor"]


@pytest.mark.parametrize("shapes", [*BATCHES, ((0,), ())])
def test_leading_axes_are_a_batch(shapes, rng):
    case = Case(rng, "duplicates")
    assert_agree(case, loss_and_gradients, case.batch(*shapes[0]), case.loads(*shapes[1]))


@pytest.mark.parametrize("layout", ["half ignored", "upper, duplicates"])
@pytest.mark.parametrize("shapes", BATCHES)
def test_gradcheck(layout, shapes, rng):
    case = Case(rng, layout)
    values, b = leaves(case.batch(*shapes[0]), case.loads(*shapes[1]))
    assert torch.autograd.gradcheck(partial(solve, case.plan), (values, b))
    assert torch.autograd.gradgradcheck(partial(solve, case.plan), (values, b))
    assert torch.autograd.gradcheck(partial(logdet, case.plan), values)


def test_second_derivatives_in_full_storage(rng, factorings):
    def hessian(solve, _):
        given = leaves(case.values, case.b)
        blocks = torch.autograd.functional.hessian(lambda *a: solve(*a).sin().sum(), given)
        return [block for row in blocks for block in row]

    case = Case(rng, "csr")
    assert_agree(case, hessian)
    assert factorings == ["factor"]


def test_logdet_refuses_a_second_derivative(rng):
    case = Case(rng)
    with pytest.raises(NotImplementedError, match="logdet has no second derivative"):
        torch.autograd.functional.hessian(partial(logdet, case.plan), *leaves(case.values))


def test_each_layer_is_factored_once(rng, factorings):
    def gradients(solve, _):
        values, x = leaves(layers, case.b)
        for own in values:
            x = torch.tanh(solve(own, x)) + x
        return torch.autograd.grad(x.sum(), values)

    case = Case(rng)
    layers = case.batch(40)
    assert_agree(case, gradients)
    assert len(factorings) == 40


def test_a_training_loop_refactors(rng, factorings):
    case = Case(rng)
    for values in case.batch(4):
        assert_agree(case, loss_and_gradients, values, case.b)
    assert factorings == ["factor"] + ["refactor"] * 3


def test_values_that_changed_before_the_backward_pass_are_noticed(rng):
    case = Case(rng)
    values, (b,) = torch.tensor(case.values), leaves(case.b)
    x = solve(case.plan, values, b)
    values *= 2
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        x.sum().backward()


def test_func_grad_and_views(rng):
    case = Case(rng)
    values, b = torch.tensor(np.c_[case.values, case.values])[:, 1], torch.ones(1).expand(case.n)
    ours, dense = (
        torch.func.grad(lambda v, way=way: way[0](v, b).sum() + way[1](v))(values)
        for way in both_ways(case)
    )
    assert_close(ours, dense)


def test_inside_a_compiled_function(rng):
    case = Case(rng)

    @torch.compile(backend="eager")
    def gradients(solve, logdet, values, b):
        return torch.autograd.grad(solve(2 * values, b).sum() + logdet(values), (values, b))

    assert_agree(case, gradients, *leaves(case.values, case.b))


def test_float32_is_solved_in_double(rng):
    """A condition number of 1e6 would leave one digit in float32."""
    case = Case(rng, K=grid_laplacian(5) - (4 - 2 * np.sqrt(3) - 7e-6) * sp.eye_array(25))

    def results(solve, logdet):
        values, b = leaves(case.values.astype("f"), case.b.astype("f"))
        x, size = solve(values, b), logdet(values)
        gradients = *torch.autograd.grad(x.sum(), (values, b)), *torch.autograd.grad(size, values)
        return x.detach(), size.detach(), *gradients

    for actual, desired in zip(*(results(*way) for way in both_ways(case)), strict=True):
        assert actual.dtype == torch.float32
        assert_close(actual, desired, 1e-6)


@pytest.mark.parametrize(
    "types",
    ["float32 float64 float64", "float64 float32 float64", "bfloat16 int64 float32"],
)
def test_types_are_promoted(types, rng):
    case = Case(rng, K=grid_laplacian(3))
    first, second, result = (getattr(torch, name) for name in types.split())
    values = torch.tensor(case.values, dtype=first, requires_grad=True)
    x = solve(case.plan, values, torch.arange(9, dtype=second))
    assert (x.dtype, torch.autograd.grad(x.sum(), values)[0].dtype) == (result, first)
    assert_close(x.detach(), case.solutions(case.values, np.arange(9)), 1e-7)


def test_a_failure_is_an_error(rng):
    case = Case(rng, "csc")
    values, b = torch.tensor(case.batch(3)), torch.tensor(case.b)
    values[1], values[2, 1] = 0, 7
    with pytest.raises(blockldl.SingularMatrixError, match="in matrix 1 of the batch"):
        solve(case.plan, values, b)
    with pytest.raises(ValueError, match="K is not symmetric"):
        solve(case.plan, values[2], b)
    size = logdet(case.plan, values[1].clone().requires_grad_())
    assert size == -np.inf
    with pytest.raises(blockldl.SingularMatrixError, match="no inverse"):
        size.backward()
    case = Case(rng, K=undecidable())
    with pytest.raises(np.linalg.LinAlgError, match="uncertain"):
        solve(case.plan, case.values, undecidable() @ np.ones(4))


def test_redundant_constraints_leave_the_primal_gradient(rng):
    case = redundant_case(rng)
    values, b = leaves(case.values, case.b)
    x = solve(case.plan, values, b)
    (gradient,) = torch.autograd.grad(x[0], b, retain_graph=True)
    assert_close(gradient[:4], np.linalg.pinv(case.dense(case.values))[0, :4])
    with pytest.raises(blockldl.SingularMatrixError):  # that multiplier is not determined
        x[5].backward()


def test_bad_arguments(rng):
    case = Case(rng)
    values, b = torch.tensor(case.values), torch.tensor(case.b)
    for arguments, message in [
        ((values.to("meta"), b), "runs on the CPU, but values is on the device meta"),
        ((values, b.to("meta")), "runs on the CPU, but b is on the device meta"),
        ((values, 1j * b), "b must be a real, dense tensor"),
        ((values.to_sparse(), b), "values must be a real, dense tensor"),
        ((values, b[:, None]), "b must have the shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(case.plan, *arguments)
