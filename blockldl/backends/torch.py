"""Solves and log-determinants that PyTorch can differentiate, on the CPU."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Callable
from typing import Any, NoReturn

import torch
from torch import Tensor

from blockldl import Plan
from blockldl._internal import Floats
from blockldl.backends._systems import NO_SECOND_DERIVATIVE, Systems, family_of

__all__ = ["logdet", "solve"]


@torch.compiler.disable  # or torch.compile would turn our NumPy code into its own operations
def _by_numpy(function: Callable[..., Floats], *tensors: Tensor) -> Tensor:
    """In the type of the last tensor."""
    result = function(*(tensor.numpy(force=True) for tensor in tensors))
    return torch.from_numpy(result).to(tensors[-1].dtype)


class _Solve(torch.autograd.Function):
    """With K or its transpose. They are equal, but their derivatives in the values are not."""

    @staticmethod
    def forward(values: Tensor, b: Tensor, systems: Systems, transposed: bool) -> Tensor:
        return _by_numpy(systems.solve, values, b)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], x: Tensor) -> None:
        values, b, ctx.systems, ctx.transposed = inputs
        ctx.b_shape = b.shape
        ctx.save_for_backward(values, x)

    @staticmethod
    def backward(ctx: Any, x_gradient: Tensor) -> tuple[Tensor | None, ...]:
        """dx = inverse(K) (db - dK x), so b's gradient is an adjoint y, and K's is -y x'."""
        (values, x), gradient = ctx.saved_tensors, None
        adjoint = _Solve.apply(values, x_gradient, ctx.systems, not ctx.transposed)
        if ctx.needs_input_grad[0]:
            rows, columns, sources = map(torch.from_numpy, ctx.systems.family.entries[:3])
            left, right = (x, adjoint) if ctx.transposed else (adjoint, x)
            terms = left.index_select(-1, rows) * right.index_select(-1, columns)
            terms = terms.sum_to_size(*values.shape[:-1], len(rows)).to(values.dtype)
            gradient = torch.zeros_like(values).index_add(-1, sources, -terms)
        return gradient, adjoint.sum_to_size(ctx.b_shape), None, None


class _Logdet(torch.autograd.Function):
    @staticmethod
    def forward(values: Tensor, systems: Systems) -> Tensor:
        return _by_numpy(systems.logdet, values)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], _: Tensor) -> None:
        values, ctx.systems = inputs
        ctx.save_for_backward(values)

    @staticmethod
    def backward(ctx: Any, weight: Tensor) -> tuple[Tensor, None]:
        return weight[..., None] * _LogdetGradient.apply(*ctx.saved_tensors, ctx.systems), None


class _LogdetGradient(_Logdet):
    """A function of its own, or a second derivative would take it for a constant."""

    @staticmethod
    def forward(values: Tensor, systems: Systems) -> Tensor:
        return _by_numpy(lambda given: systems.logdet_and_gradient(given)[1], values)

    @staticmethod
    def backward(ctx: Any, weight: Tensor) -> NoReturn:
        raise NotImplementedError(NO_SECOND_DERIVATIVE)


def _real(name: str, given: Any) -> Tensor:
    tensor = given if isinstance(given, Tensor) else torch.tensor(given)
    if tensor.device.type != "cpu":
        raise ValueError(
            f"blockldl runs on the CPU, but {name} is on the device {tensor.device}. "
            f"Pass {name}.cpu(), which keeps the gradients"
        )
    if tensor.is_complex() or tensor.layout != torch.strided:
        raise ValueError(f"{name} must be a real, dense tensor")
    return tensor.to(torch.promote_types(torch.result_type(tensor, 1.0), torch.float32))


@torch.compiler.disable
def solve(plan: Plan, values: Tensor, b: Tensor) -> Tensor:
    """Solve ``K x = b``, with gradients of any order in `values` and `b`.

    Parameters
    ----------
    plan : blockldl.Plan
        From `blockldl.analyze` of a CSC, CSR or COO matrix.
    values : Tensor, shape (..., nnz)
        New ``.data`` for that matrix, as in `blockldl.Factor.refactor`.
    b : Tensor, shape (..., n)
        The leading axes of `values` and `b` are a batch, and broadcast against each other.

    Returns
    -------
    Tensor, shape (..., n)
        The arithmetic is in double precision, also for float32.

    Raises
    ------
    numpy.linalg.LinAlgError
        Wherever `blockldl.Factor.solve` would raise it or warn, in the backward pass too.
    ValueError
        If K is not symmetric, or a tensor is not finite or not on the CPU.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> import torch
    >>> import blockldl
    >>> from blockldl.backends.torch import solve
    >>> K = sp.coo_array([[2.0, 0], [1, 0]])  # the lower triangle of [[2, 1], [1, 0]]
    >>> plan = blockldl.analyze(K, triangle="lower")
    >>> values = torch.tensor(K.data, requires_grad=True)
    >>> x = solve(plan, values, torch.ones(2))
    >>> x[1].backward()
    >>> x.tolist(), values.grad.tolist()
    ([1.0, -1.0], [-1.0, 3.0])
    """
    family, values, b = family_of(plan), _real("values", values), _real("b", b)
    family.check_shapes(tuple(values.shape), tuple(b.shape))
    b = b.to(torch.promote_types(values.dtype, b.dtype))
    x: Tensor = _Solve.apply(values, b, Systems(family, raises=True), False)
    return x


@torch.compiler.disable
def logdet(plan: Plan, values: Tensor) -> Tensor:
    """``log|det K|``, with a gradient in `values`.

    Parameters
    ----------
    plan, values
        As in `solve`.

    Returns
    -------
    Tensor, shape (...)
        For a singular K it is ``-inf``, and the backward pass raises.

    Raises
    ------
    numpy.linalg.LinAlgError, ValueError
        As in `solve`.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> import torch
    >>> import blockldl
    >>> from blockldl.backends.torch import logdet
    >>> K = sp.coo_array([[2.0, 0], [0, -4]])
    >>> values = torch.tensor(K.data, requires_grad=True)
    >>> logdet(blockldl.analyze(K), values).backward()
    >>> values.grad.tolist()
    [0.5, -0.25]
    """
    family, values = family_of(plan), _real("values", values)
    family.check_shapes(tuple(values.shape))
    result: Tensor = _Logdet.apply(values, Systems(family, raises=True))
    return result
