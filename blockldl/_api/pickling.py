"""The pickled form of a Factor: a dict of built-in values and NumPy arrays.

docs/api.md defines it. Every version that has been released must go on loading.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._analysis.ordering import metis
from blockldl._api.options import Options, checked_options
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.solver import Solver
from blockldl._driver.strategy import Strategy
from blockldl._factors.explicit import Explicit
from blockldl._matrix.convert import check_layout, checked_copy, one_for_each
from blockldl._runtime.annotations import Floats

FORMAT = 3  # a change to the state needs the next, and a migration from all earlier ones

_MOST_STEPS = 16  # of a solve through a shift: each gains a digit

_INFO = (
    "method",
    "blocks",
    "tail",
    "tail_size",
    "pivoting",
    "two_by_two",
    "delayed",
    "growth",
    "perturbed",
)


def _arrays(matrix: Any) -> dict[str, Any]:
    return {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}


def state_of(numeric: Numeric, options: Options) -> dict[str, Any]:
    if numeric.is_inexact and not numeric.state_of_shift():  # the format has no other nearby matrix
        numeric = factors_with(Need.TREE, numeric)
    factors, statistics = numeric.explicit(), numeric.statistics()
    return {
        "format": FORMAT,
        "K": _arrays(numeric.copy_of_matrix()),
        "L": _arrays(factors.L),
        "d": factors.d,
        "e": factors.e,
        "perm": factors.perm,
        "scale": factors.scale,
        "stable": numeric.is_stable(),
        "signed": numeric.strategy == Strategy.SIGNED,
        "shift": numeric.state_of_shift(),
        "info": {name: statistics[name] for name in _INFO},
        "options": options._asdict(),
        **numeric.state_of_input(),
    }


def _matrix(kind: Any, arrays: dict[str, Any], n: int) -> Any:
    matrix = kind((n, n))
    matrix.data, matrix.indices, matrix.indptr = (arrays[k] for k in ("data", "indices", "indptr"))
    return checked_copy(matrix)


def _factors(state: dict[str, Any]) -> Explicit:
    perm = np.asarray(state["perm"])
    n = len(perm)
    d, e, scale = (np.array(state[name], np.float64) for name in ("d", "e", "scale"))
    L = _matrix(sp.csc_array, state["L"], n)
    if not np.array_equal(np.sort(perm), np.arange(n)):
        raise ValueError("perm is not a permutation")
    if not d.shape == e.shape == scale.shape == (n,):
        raise ValueError("its arrays differ in length")
    if e[-1:].any() or ((e[:-1] != 0) & (e[1:] != 0)).any():
        raise ValueError("D is not block diagonal")
    return Explicit(L, d, e, perm, scale)


def _shift(state: dict[str, Any] | None, n: int) -> dict[str, Any] | None:
    if state is None:
        return None
    size, zero, steps = float(state["size"]), int(state["zero"]), int(state["steps"])
    rows = np.unique(np.asarray(state["rows"], np.int64))
    if not (0 < size < 1 and 0 <= zero <= n and 0 < steps <= _MOST_STEPS):
        raise ValueError("its shift is out of range")
    if not ((rows >= 0) & (rows < n)).all():
        raise ValueError("a redundant row is out of range")
    return {"size": size, "zero": zero, "steps": steps, "rows": rows}


def _layout(state: dict[str, Any] | None, n: int) -> dict[str, Any] | None:
    if state is None:
        return None
    kind, length, (first, second) = state["format"], int(state["length"]), state["indices"]
    if kind not in ("csc", "csr", "coo"):
        raise ValueError("its layout has no known format")
    check_layout(kind, first, second, length, n)
    indices = np.array(first, np.int32), np.array(second, np.int32)
    return {"format": kind, "length": length, "indices": indices}


def _hidden(count: Any, K: Any) -> int:
    hidden = int(count)
    if not (0 <= hidden <= K.shape[0] and K.diagonal()[:hidden].all()):
        raise ValueError("its hidden rows do not fit K")
    return hidden


def _unshifted(diagonal: Any, n: int) -> Floats | None:
    return None if diagonal is None else one_for_each("unshifted", diagonal, n, "rows").copy()


def restore(state: dict[str, Any]) -> tuple[Solver, Options]:
    if state.get("format") == 1:
        state = state | {"format": 2, "shift": None}
    if state.get("format") == 2:
        state = state | {
            "format": 3,
            "layout": None,
            "unshifted": None,
            "signed": False,
            "hidden": 0,
        }
        state["info"] = state.get("info", {}) | {"perturbed": 0}
    if state.get("format") != FORMAT:
        raise ValueError(
            f"this Factor was pickled in format version {state.get('format')!r}, and this "
            f"blockldl reads up to {FORMAT}: upgrade blockldl"
        )
    try:
        factors = _factors(state)
        K = _matrix(sp.csr_array, state["K"], len(factors.perm))
        given = dict(state["options"])
        if isinstance(given["ordering"], str) and given["ordering"] == "metis":
            given["ordering"] = "metis" if metis.is_installed() else "auto"
        options = checked_options(**given)
        n = len(factors.perm)
        checked = {
            "info": {name: state["info"][name] for name in _INFO},
            "signed": bool(state["signed"]),
            "stable": bool(state["stable"]),
            "shift": _shift(state["shift"], n),
            "layout": _layout(state["layout"], n),
            "hidden": _hidden(state["hidden"], K),
            "unshifted": _unshifted(state["unshifted"], n),
        }
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the pickled factor is corrupt: {error}") from error
    solver = Solver(options.setup())
    solver.restore(K, factors, checked)
    return solver, options
