"""A value and its gradient by backends.jax, over those by JAX's own sparse and dense solvers.

All run under jit in double precision, and the values change from call to call. A peer counts if its
gradient is within 1e-6 of ours, and gets Cholesky's method or conjugate gradients if K is definite.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import jax
import jax.numpy as jnp
import matrices
import numpy as np
import scipy.sparse as sp
from common import large
from common.harness import Table, fastest
from features.batches import batch_of
from jax.experimental import sparse
from jax.experimental.sparse.linalg import spsolve
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.sparse.linalg import cg, gmres

import blockldl
from blockldl.backends.jax import logdet, solve

Peers = dict[str, Callable[..., Any]]

VERSIONS = 17  # of the values: more than the backend keeps the factors of
DENSE_ORDER = 4000  # beyond it a dense gradient takes many seconds
AGREEMENT = 1e-6
TOLERANCES = (1e-6, 1e-8, 1e-10, 1e-12)  # of an iteration: the fastest that agrees counts
CASES = {  # with the length of the batch
    "grid of 5x5": (partial(matrices.grid_laplacian, 5), None),
    "grid of 10x10": (partial(matrices.grid_laplacian, 10), None),
    "grid of 50x50": (partial(matrices.grid_laplacian, 50), None),
    "grid of 300x300": (partial(matrices.grid_laplacian, 300), None),
    "grid of 30x30x30": (partial(matrices.grid_laplacian, 30, 3), None),
    "chain of constraints": (partial(matrices.chain_kkt, 5000, 7, 3), None),
    "Stokes 2D": (partial(large.stokes, 60, 2), None),
    "dense blocks": (partial(matrices.paper_kkt, [(50, 10)] * 10), None),
    "1,000 grids of 3x3": (partial(matrices.grid_laplacian, 3), 1000),
    "1,000 grids of 10x10": (partial(matrices.grid_laplacian, 10), 1000),
}


def peers_for(K: Any, is_batch: bool) -> tuple[Peers, Peers]:
    """Solves and log-determinants, as functions of K's values by rows, and of b."""
    coo, is_definite = K.tocoo(), not blockldl.ldl(K).inertia.negative

    def dense(values: Any) -> Any:
        return jnp.zeros(K.shape).at[coo.row, coo.col].set(values, unique_indices=True)

    def factored(values: Any) -> Any:
        return cho_factor(dense(values), lower=True)

    def iterate(tolerance: float, values: Any, b: Any) -> Any:
        matrix = sparse.BCOO((values, np.c_[coo.row, coo.col]), shape=K.shape, indices_sorted=True)
        if is_definite:
            return cg(matrix.__matmul__, b, tol=tolerance)[0]
        return gmres(matrix.__matmul__, b, tol=tolerance, restart=50, maxiter=10)[0]

    solves: Peers = {f"iterative to {tol}": partial(iterate, tol) for tol in TOLERANCES}
    logdets: Peers = {}
    if not is_batch:  # it has no rule for vmap
        solves["spsolve"] = lambda values, b: spsolve(values, K.indices, K.indptr, b)
    if K.shape[0] <= DENSE_ORDER:
        solves["dense"] = lambda values, b: jnp.linalg.solve(dense(values), b)
        logdets["dense"] = lambda values, _: jnp.linalg.slogdet(dense(values))[1]
        if is_definite:
            solves["dense, Cholesky"] = lambda values, b: cho_solve(factored(values), b)
            logdets["dense, Cholesky"] = lambda v, _: 2 * jnp.log(factored(v)[0].diagonal()).sum()
    return solves, logdets


def take_turn(step: Callable[..., Any], inputs: Iterator[tuple[Any, Any]]) -> None:
    jax.block_until_ready(step(*next(inputs)))


def times_of(functions: Peers, inputs: list[tuple[Any, Any]], mirror: Any) -> dict[str, float]:
    """Of those that agree with the first. Only the symmetric part of a gradient is compared."""
    steps, first = {}, None
    for name, function in functions.items():
        mapped = jax.vmap(function) if inputs[0][1].ndim > 1 else function
        step = jax.jit(jax.value_and_grad(lambda *given, f=mapped: (f(*given) ** 2).sum()))
        gradient = np.asarray(step(*inputs[-1])[1])
        gradient = gradient + gradient[..., mirror]
        first = gradient if first is None else first
        if abs(gradient - first).max() <= AGREEMENT * abs(first).max():
            steps[name] = partial(take_turn, step, cycle(inputs))
    times = {}
    for name, step in steps.items():
        time.sleep(0.2)  # for the threads of the one before to stop spinning
        times[name] = fastest(step, budget=1.5)[0]
    return times


def over(times: dict[str, float], peer: str) -> float:
    rivals = [seconds for name, seconds in times.items() if name.startswith(peer)]
    return times["ours"] / min(rivals, default=np.nan)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    peers = ["spsolve", "iterative", "dense"]
    headings = ["case", "order", "solve, ms", *(f"over {peer}" for peer in peers)]
    table = Table("Gradients in JAX", [*headings, "logdet, ms", "over dense"])
    for name, (make, count) in CASES.items():
        K = sp.csr_array(make()).sorted_indices()
        plan, mirror = blockldl.analyze(K), np.argsort(K.indices, kind="stable")
        shape = (VERSIONS, *[count] * bool(count), -1)
        arrays = [array.reshape(shape) for array in batch_of(K, VERSIONS * (count or 1))]
        inputs = [(jnp.array(values), jnp.array(b)) for values, b in zip(*arrays, strict=True)]
        ours = partial(solve, plan), lambda values, _, plan=plan: logdet(plan, values)
        solves, logdets = (
            times_of({"ours": own} | others, inputs, mirror)
            for own, others in zip(ours, peers_for(K, bool(count)), strict=True)
        )
        of_solve = 1e3 * solves["ours"], *(over(solves, peer) for peer in peers)
        table.row(name, K.shape[0], *of_solve, 1e3 * logdets["ours"], over(logdets, "dense"))
