"""The warnings and errors that keep a doubtful result from being silent."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning

from blockldl._runtime.errors import SingularMatrixError

_NAMED_ROWS = 8  # that fit on a line
_is_strict = ContextVar("whether blockldl's warnings are errors", default=False)


@contextmanager
def strictly() -> Iterator[None]:
    """Each warning is a LinAlgError instead. Unlike a filter, this leaves other threads alone."""
    token = _is_strict.set(True)
    try:
        yield
    finally:
        _is_strict.reset(token)


def warn(message: str, category: type[Warning] = LinAlgWarning) -> None:
    """At the user's own line, however deep in the package this is called."""
    if _is_strict.get():
        raise LinAlgError(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("blockldl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_uncertain_inertia() -> None:
    warn("K is so close to singular that its inertia is uncertain")


def warn_of_inaccuracy(error: float) -> None:
    warn(f"the solution may be inaccurate: its backward error is {error:.1e}")


def warn_of_empty_triangle(is_lower: bool) -> None:
    named, other = ("lower", "upper") if is_lower else ("upper", "lower")
    warn(
        f'triangle="{named}" reads only the diagonal of K, since all its other nonzeros lie in the '
        f'{other} triangle. Did you mean triangle="{other}"?'
    )


def _as_contradiction(rows: Sequence[int]) -> str:
    if len(rows) <= 1:
        return "".join(f". Row {row} of K is zero, but that of b is not" for row in rows)
    named, others = ", ".join(map(str, rows[:_NAMED_ROWS])), len(rows) - _NAMED_ROWS
    return f". Rows {named}{f' and {others} more' if others > 0 else ''} contradict each other"


def no_solution(rank: int, order: int, rows: Sequence[int] = ()) -> SingularMatrixError:
    return SingularMatrixError(
        f"K is singular (rank {rank} of {order}), at least to working precision, and b is not in "
        f"its range: no solution exists{_as_contradiction(rows)}"
    )
