"""Every public call on a dozen shapes, at one order and at ten times that.

A call is flagged if its time or its peak memory grows much faster than its job does, or if it takes
far longer than the factorization. The exit status is then 1.
"""

import argparse
import pickle
import re
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from common.harness import Table, isolated
from shapes import SHAPES

import blockldl

TIME_ALLOWANCE = 4  # the smaller matrix fits in the caches, and the larger one does not
MEMORY_ALLOWANCE = 1.6  # a grid's L grows with n log n
NOTICEABLE_SECONDS = 0.05
NOTICEABLE_SHARE = 0.5  # of ldl's peak. Below it is workspace that only a small Factor keeps
MOST_FACTORIZATIONS = 100  # that any one call may cost
REPEATS = 2

Call = Callable[[Any], object]  # of a fresh Factor, whose making is not timed


def refused(F: Any, b: Any) -> object:
    try:
        return F.solve(b)
    except blockldl.SingularMatrixError as error:
        return error


def partial_factorization(K: Any, keep: Any, b: Any) -> Any:
    S = blockldl.schur(K, keep)
    return S.expand(np.linalg.solve(S.matrix, S.reduce(b)), b)


def rows_to_keep(K: Any) -> Any:
    """So many that the complement grows as K does, and such that the rest stays nonsingular."""
    count = 4 * round(K.shape[0] ** 0.5 / 4)
    variables, everything = np.flatnonzero(K.diagonal())[1:], np.arange(K.shape[0])
    spread = variables[:: max(len(variables) // count, 1)][:count]
    rest = np.setdiff1d(everything, spread)
    serves = len(spread) and not blockldl.ldl(K[rest][:, rest]).inertia.zero
    return spread if serves else everything[-count:]


def nonsingular_calls(K: Any, b: Any, x: Any) -> dict[str, Call]:
    n = K.shape[0]
    corner = sp.csc_array((np.ones(n), (np.arange(n), np.zeros(n, int))), shape=K.shape)
    keep = rows_to_keep(K)
    return {
        "rcond": lambda F: F.rcond(),
        "error_bound": lambda F: F.error_bound(x, b),
        "inverse_diagonal": lambda F: F.inverse_diagonal(),
        "inverse_entries": lambda F: F.inverse_entries(),
        "inverse_entries, a cross": lambda F: F.inverse_entries(corner + corner.T),
        "schur": lambda F: partial_factorization(K, keep, b),
        "factorized": lambda F: blockldl.factorized(K)(b),
    }


def singular_calls(K: Any, nullity: int) -> dict[str, Call]:
    unreachable = np.random.default_rng(1).standard_normal(K.shape[0])
    calls: dict[str, Call] = {
        "null_space, sparse": lambda F: F.null_space(sparse=True),
        "lstsq": lambda F: F.lstsq(unreachable),
        "solve, no solution": lambda F: refused(F, unreachable),
        "slogdet, pseudo": lambda F: F.slogdet(pseudo=True),
        "inverse_diagonal, pseudo": lambda F: F.inverse_diagonal(pseudo=True),
    }
    # A dense basis of many columns is quadratic by its size alone.
    return calls | {"null_space": lambda F: F.null_space()} if nullity < 10 else calls


def quadratic_program(K: Any, b: Any) -> dict[str, Call]:
    n = np.count_nonzero(K.diagonal())
    if not 0 < n < K.shape[0] or K[n:, n:].nnz:
        return {}
    H, A = K[:n, :n], K[n:, :n]
    return {"solve_eqp": lambda F: blockldl.solve_eqp(H, -b[:n], A, b[n:])}


def calls_on(K: Any) -> dict[str, Call]:
    x = np.random.default_rng(0).standard_normal((K.shape[0], 8))
    b, nullity = K @ x[:, 0], blockldl.ldl(K).inertia.zero
    columns, changed, lower = K @ x, 2 * K, sp.tril(K, format="csc")
    return {
        "ldl": lambda F: blockldl.ldl(K),
        "ldl, a triangle": lambda F: blockldl.ldl(lower, triangle="lower"),
        "ldl, with a threshold": lambda F: blockldl.ldl(K, pivot_threshold=0.1),
        "analyze": lambda F: blockldl.analyze(K).factor(K),
        "refactor, three times": lambda F: [F.refactor(M) for M in (changed, K, changed)],
        "refactor, with a shift": lambda F: F.refactor(values=changed.data, shift=-1e-3),
        "update, dense": lambda F: F.update(x[:, 1], 1 / len(x)),
        "append and delete": lambda F: (F.append(x[:, 1]), F.delete(len(x))),
        "solve, precise": lambda F: F.solve(b, precise=True),
        "solve": lambda F: F.solve(b),
        "solve, 8 columns": lambda F: F.solve(columns),
        "spsolve": lambda F: blockldl.spsolve(K, b),
        "slogdet": lambda F: F.slogdet(),
        "root": lambda F: (R := F.root()).solve(R @ x, trans="T"),
        "a batch of 8": lambda F: blockldl.analyze(K).solve(np.tile(K.data, (8, 1)), columns.T),
        "L and D": lambda F: (F.L, F.D, F.perm, F.scale),
        "pickle": lambda F: pickle.loads(pickle.dumps(F)).solve(b),
        **quadratic_program(K, b),
        **(singular_calls(K, nullity) if nullity else nonsingular_calls(K, b, x[:, 0])),
    }


def measure(K: Any, call: Call) -> tuple[float, int]:
    """The best time, and the peak of memory."""
    seconds = np.inf
    for _ in range(REPEATS):
        F, start = blockldl.ldl(K), time.perf_counter()
        call(F)
        seconds = min(seconds, time.perf_counter() - start)
    F = blockldl.ldl(K)
    tracemalloc.start()
    call(F)
    return seconds, tracemalloc.get_traced_memory()[1]


def compare(shape: Callable[[int], Any], options: argparse.Namespace) -> int:
    """Print a shape's table, and return how many of its calls are flagged."""
    matrices = shape(options.order), shape(10 * options.order)
    calls = [calls_on(K) for K in matrices]
    table = Table(shape.__name__, ["call", "ms", "over ldl", "time grows", "bytes grow", "flag"])
    flagged, of_ldl = 0, (np.inf, np.inf)
    for name in calls[0]:
        if name != "ldl" and not re.search(options.calls, name):
            continue
        small, large = (
            isolated(partial(measure, K, own[name]), options.timeout)
            for K, own in zip(matrices, calls, strict=True)
        )
        if failure := next((result for result in (small, large) if isinstance(result, str)), None):
            table.row(name, *[""] * 4, failure)
            flagged += 1
            continue
        of_ldl = large if name == "ldl" else of_ldl
        seconds, (slower, larger) = large[0], np.divide(large, small)
        factorizations, share = np.divide(large, of_ldl)
        flags = {
            "time": seconds > NOTICEABLE_SECONDS and slower > TIME_ALLOWANCE * 10 ** SHAPES[shape],
            "memory": share > NOTICEABLE_SHARE and larger > MEMORY_ALLOWANCE * 10,
            "cost": factorizations > MOST_FACTORIZATIONS,
        }
        raised = [flag for flag, is_raised in flags.items() if is_raised]
        table.row(name, 1e3 * seconds, factorizations, slower, larger, ", ".join(raised))
        flagged += bool(raised)
    return flagged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=20_000, help="of the smaller matrix")
    parser.add_argument("--shapes", default="", help="a regular expression for their names")
    parser.add_argument("--calls", default="", help="the same for the calls")
    parser.add_argument("--timeout", type=float, default=20, help="seconds for one measurement")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # some shapes are singular on purpose
    chosen = [shape for shape in SHAPES if re.search(options.shapes, shape.__name__)]
    flagged = sum(compare(shape, options) for shape in chosen)
    print(f"\n{flagged} calls are flagged")
    raise SystemExit(bool(flagged))
