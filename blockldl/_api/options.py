"""The keyword arguments of ldl and of its kin, validated."""

import numbers
import operator
from typing import Any, NamedTuple

import numpy as np

from blockldl._analysis.ordering import metis
from blockldl._driver.numeric import MAX_STEPS
from blockldl._driver.setup import Setup
from blockldl._runtime.annotations import Integers
from blockldl._runtime.tolerances import PROMISED

_TRIANGLES = ("lower", "upper")
_METHODS = ("auto", "block", "sparse")
ORDERINGS = ("auto", "amd", "dissection", "metis", "natural")
_MOST_STEPS = 1000  # refinement stalls long before, and the count must fit a C int


class Options(NamedTuple):
    triangle: str | None = None
    method: str = "auto"
    ordering: Any = "auto"
    pivot_threshold: float | None = None
    threads: int | None = None
    signs: Any = None

    def setup(self) -> Setup:
        return Setup(*self)


def _permutation(ordering: Any) -> Any:
    order = np.asarray(ordering)
    if order.ndim != 1 or (order.size and order.dtype.kind not in "iu"):
        raise ValueError(f"ordering must be one of {ORDERINGS} or a 1-D permutation of integers")
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise ValueError("ordering is not a permutation: it must hold each of 0, ..., n - 1 once")
    return order.astype(np.int32)


def _signs(given: Any) -> Any:
    signs = np.asarray(given)
    if signs.ndim != 1 or signs.dtype.kind not in "iuf":
        raise ValueError("signs must be a vector of real numbers, with +1 or -1 for each row")
    if len(wrong := np.flatnonzero(abs(signs) != 1)):
        raise ValueError(f"signs must be +1 or -1, but signs[{wrong[0]}] = {signs[wrong[0]]}")
    return signs.astype(np.int8)


def checked_options(
    triangle: Any, method: Any, ordering: Any, pivot_threshold: Any, threads: Any, signs: Any = None
) -> Options:
    if triangle is not None and not (isinstance(triangle, str) and triangle in _TRIANGLES):
        raise ValueError(f'triangle must be None, "lower" or "upper", not {triangle!r}')
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
    if not isinstance(ordering, str):
        ordering = _permutation(ordering)
    elif ordering not in ORDERINGS:
        raise ValueError(f"ordering must be one of {ORDERINGS} or a permutation, not {ordering!r}")
    elif ordering == "metis":
        metis.require()
    if pivot_threshold is not None:
        if not (isinstance(pivot_threshold, numbers.Real) and 0 <= float(pivot_threshold) <= 1):
            raise ValueError(f"pivot_threshold must be between 0 and 1, not {pivot_threshold!r}")
        pivot_threshold = float(pivot_threshold)
    if threads is not None:
        if not (isinstance(threads, numbers.Integral) and int(threads) > 0):
            raise ValueError(f"threads must be a positive integer or None, not {threads!r}")
        threads = int(threads)
    if signs is not None:
        if method == "block" or pivot_threshold is not None:
            raise ValueError('signs rules out a search, so it takes no pivot_threshold or "block"')
        signs = _signs(signs)
    return Options(triangle, str(method), ordering, pivot_threshold, threads, signs)


def checked_steps(refine: Any) -> int:
    """The most steps of refinement, from solve's argument."""
    if refine is None or refine is True:
        return MAX_STEPS
    if not hasattr(refine, "__index__") or operator.index(refine) < 0:
        raise ValueError(f"refine must be None or a number of steps from 0 up, not {refine!r}")
    return min(operator.index(refine), _MOST_STEPS)


def checked_tolerance(tol: Any) -> float:
    if tol is None:
        return PROMISED
    if not (isinstance(tol, numbers.Real) and 0 < float(tol) < np.inf):
        raise ValueError(f"tol must be a positive, finite number or None, not {tol!r}")
    return float(tol)


def checked_rows(name: str, given: Any, n: int) -> Integers:
    rows = np.asarray(given)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a 1-D sequence of row numbers; for a mask, use flatnonzero"
        )
    if rows.size and not 0 <= rows.min() <= rows.max() < n:
        raise ValueError(f"{name} has a row outside the range [0, {n})")
    if len(np.unique(rows)) < len(rows):
        raise ValueError(f"{name} has a duplicate: it must name each row at most once")
    return rows.astype(np.intp)
