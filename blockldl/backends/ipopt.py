"""blockldl as Ipopt's linear solver, loaded at run time through its ``ma97`` convention."""

import threading
from collections.abc import Sequence
from typing import Any, Literal

from blockldl._internal import Integers, checked_options
from blockldl.backends import _ma97

__all__ = ["options"]

_FIRST_NUMBER = 8  # Ipopt's default for ma97_nemin, which carries the number

_numbers: dict[Any, int] = {}
_lock = threading.Lock()


def _number_of(*given: Any) -> int:
    checked = checked_options(None, *given)
    order = checked.ordering
    key = checked._replace(ordering=order if isinstance(order, str) else order.tobytes())
    with _lock:
        number = _numbers.setdefault(key, _FIRST_NUMBER + len(_numbers))
        _ma97.options_by_number[number] = checked
    return number


def options(
    *,
    method: Literal["auto", "sparse"] = "auto",
    ordering: str | Sequence[int] | Integers = "auto",
    pivot_threshold: float | None = None,
    threads: int | None = None,
) -> dict[str, str | int]:
    """The options that make Ipopt 3.14 solve with blockldl, in this process.

    ``casadi.nlpsol("s", "ipopt", nlp, {"ipopt": options()})``

    The arguments are those of `blockldl.ldl`. Ipopt's banner will say ``ma97``, but no HSL code
    is involved.
    """
    if method == "block":  # type: ignore[comparison-overlap]
        raise ValueError('method="block" would reject a regularized step: use "auto" or "sparse"')
    return {
        "linear_solver": "ma97",
        "hsllib": _ma97.__file__,
        "ma97_order": "amd",  # any but those for which Ipopt analyzes twice, or never
        "ma97_scaling": "none",
        "ma97_nemin": _number_of(method, ordering, pivot_threshold, threads),
        "linear_system_scaling": "none",
    }


_number_of("auto", "auto", None, None)
