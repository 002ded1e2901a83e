"""Solves and log-determinants that JAX can compile, map and differentiate, on the CPU."""

from __future__ import annotations  # or help() would spell out every alias

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from blockldl import Plan
from blockldl._internal import Entries, Floats
from blockldl.backends._systems import NO_SECOND_DERIVATIVE, Systems, family_of

__all__ = ["logdet", "solve"]

# JAX does not say whether a backward pass will come, so the latest factors wait for one.
_MOST_WAITING = 15  # the stages of an implicit step, or a short unrolled iteration
_WAITING_BYTES = 2**28  # small beside any machine that runs JAX


def _on_host(
    function: Callable[..., Floats], shape: tuple[int, ...], dtype: Any, *arrays: Array
) -> Array:
    """function(*arrays), where vmap puts leading axes on all of them.

    The numbers travel as 32-bit words. A callback may run on a thread that knows nothing of
    ``with jax.enable_x64()``, where JAX would round doubles to float32.
    """
    types, words = [array.dtype for array in arrays], dtype.itemsize // 4

    def callback(*packed: Array) -> Any:
        unpacked = [np.asarray(a).view(kind)[..., 0] for a, kind in zip(packed, types, strict=True)]
        with np.errstate(over="ignore"):  # to inf, as in any float32 operation
            return function(*unpacked).astype(dtype, order="C", copy=False)[..., None].view("u4")

    packed = [array[..., None].view(jnp.uint32) for array in arrays]
    form = jax.ShapeDtypeStruct((*shape, words), jnp.uint32)
    result: Array = jax.pure_callback(callback, form, *packed, vmap_method="expand_dims")
    return result.view(dtype)[..., 0]


def _product(entries: Entries, values: Array, x: Array) -> Array:
    """K x. Only its derivative in the values is ever computed."""
    rows, columns, sources = (index.astype(np.uint32) for index in entries[:3])  # never wrapped
    terms = values[..., sources] * x[..., columns]
    return jnp.zeros_like(x).at[..., rows].add(terms)


def _solve(systems: Systems, values: Array, b: Array) -> Array:
    shape = (*jnp.broadcast_shapes(values.shape[:-1], b.shape[:-1]), b.shape[-1])
    b = jnp.broadcast_to(b, shape).astype(jnp.result_type(values, b))
    values = jnp.array(values, ndmin=len(shape))  # so that the axes of a vmap line up

    def by_factors(_: Any, load: Array) -> Array:
        return _on_host(systems.solve, shape, b.dtype, lax.stop_gradient(values), load)

    # K is symmetric, but a direction in its values need not be. So JAX is not told that it is.
    product = partial(_product, systems.family.entries, values)
    x: Array = lax.custom_linear_solve(product, b, by_factors, transpose_solve=by_factors)
    return x


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _logdet(systems: Systems, values: Array) -> Array:
    return _on_host(systems.logdet, values.shape[:-1], values.dtype, values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _gradient_and_logdet(systems: Systems, values: Array) -> Array:
    """Side by side, so that they take one call and one factorization."""

    def both(given: Any) -> Floats:
        logdets, gradients = systems.logdet_and_gradient(given)
        return np.concatenate([gradients, logdets[..., None]], axis=-1)

    return _on_host(both, (*values.shape[:-1], values.shape[-1] + 1), values.dtype, values)


@_logdet.defjvp
def _logdet_jvp(systems: Systems, primals: Any, tangents: Any) -> tuple[Array, Array]:
    both = _gradient_and_logdet(systems, *primals)
    return both[..., -1], (both[..., :-1] * tangents[0]).sum(axis=-1)


@_gradient_and_logdet.defjvp
def _refuse(*_: Any) -> NoReturn:
    raise NotImplementedError(NO_SECOND_DERIVATIVE)


class _Compiled:
    """The two functions of one plan. Without jit, each call would be traced and compiled anew."""

    def __init__(self, plan: Plan) -> None:
        waiting = min(_MOST_WAITING, _WAITING_BYTES // plan.nbytes)
        systems = Systems(family_of(plan), raises=False, limit=waiting)
        self.solve: Callable[[Array, Array], Array] = jax.jit(partial(_solve, systems))
        self.logdet: Callable[[Array], Array] = jax.jit(partial(_logdet, systems))


_compiled: WeakKeyDictionary[Plan, _Compiled] = WeakKeyDictionary()


def _compiled_for(plan: Plan) -> _Compiled:
    return _compiled.get(plan) or _compiled.setdefault(plan, _Compiled(plan))


def _real(name: str, given: ArrayLike) -> Array:
    array = jnp.asarray(given)
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} must be real")
    return array.astype(jnp.promote_types(jnp.result_type(array, float), jnp.float32))


def solve(plan: Plan, values: ArrayLike, b: ArrayLike) -> Array:
    """Solve ``K x = b``, under `jax.jit` and `jax.vmap`, with derivatives of any order and mode.

    Parameters
    ----------
    plan : blockldl.Plan
        From `blockldl.analyze` of a CSC, CSR or COO matrix.
    values : array, shape (..., nnz)
        New ``.data`` for that matrix, as in `blockldl.Factor.refactor`.
    b : array, shape (..., n)
        The leading axes of `values` and `b` are a batch, and broadcast against each other.

    Returns
    -------
    jax.Array, shape (..., n)
        It is NaN wherever `blockldl.Factor.solve` would raise or warn. The arithmetic is in
        double precision, also for float32.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> import scipy.sparse as sp
    >>> import blockldl
    >>> from blockldl.backends.jax import solve
    >>> K = sp.coo_array([[2.0, 0], [1, 0]])  # the lower triangle of [[2, 1], [1, 0]]
    >>> plan, b = blockldl.analyze(K, triangle="lower"), jnp.array([1.0, 1])
    >>> print(solve(plan, K.data, b))
    [ 1. -1.]
    >>> print(jax.grad(lambda values: solve(plan, values, b)[1])(K.data))
    [-1.  3.]
    """
    family, matrix, load = family_of(plan), _real("values", values), _real("b", b)
    family.check_shapes(matrix.shape, load.shape)
    return _compiled_for(plan).solve(matrix, load)


def logdet(plan: Plan, values: ArrayLike) -> Array:
    """``log|det K|``, under `jax.jit` and `jax.vmap`, with a first derivative in either mode.

    Parameters
    ----------
    plan, values
        As in `solve`.

    Returns
    -------
    jax.Array, shape (...)
        It is NaN wherever `blockldl.Factor.slogdet` would raise or warn. For a singular K it is
        ``-inf``, and the gradient is NaN.

    Examples
    --------
    >>> import jax
    >>> import scipy.sparse as sp
    >>> import blockldl
    >>> from blockldl.backends.jax import logdet
    >>> K = sp.coo_array([[2.0, 0], [0, -4]])
    >>> plan = blockldl.analyze(K)
    >>> print(jax.grad(lambda values: logdet(plan, values))(K.data))
    [ 0.5  -0.25]
    """
    family, matrix = family_of(plan), _real("values", values)
    family.check_shapes(matrix.shape)
    return _compiled_for(plan).logdet(matrix)
