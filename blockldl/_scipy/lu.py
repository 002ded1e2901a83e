"""What splu returns for a matrix that we take."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import SuperLU

from blockldl._matrix.convert import is_sparse
from blockldl._scipy import originals
from blockldl._scipy.taken import Taken

_SPELLINGS = {
    spelling: letter.upper() for letter in "NnTtHh" for spelling in (letter, letter.encode())
}


def _from_scipy(name: str) -> property:
    return property(lambda self: getattr(self._superlu, name), doc="That of SciPy's own factors.")


class LikeSuperLU:
    """SciPy's class cannot be inherited from, but isinstance also asks __class__."""

    _superlu: Any
    __class__ = SuperLU  # type: ignore[assignment]
    L, U, perm_r, perm_c, nnz = map(_from_scipy, ("L", "U", "perm_r", "perm_c", "nnz"))

    def __reduce__(self) -> Any:
        raise TypeError("cannot pickle 'SuperLU' object")


class LU(LikeSuperLU):
    """Our solve. SciPy factors A too, with the caller's arguments, once its factors are asked for.

    A quiet one leaves to SciPy every b that this would refuse.
    """

    def __init__(self, taken: Taken, A: Any, arguments: tuple[Any, ...], is_quiet: bool) -> None:
        self._taken, self._arguments, self._is_quiet = taken, arguments, is_quiet
        self._dtype = originals.floating(A.dtype)
        self.shape: tuple[int, int] = A.shape

    @cached_property
    def _superlu(self) -> Any:
        A = self._taken.matrix.tocsc().astype(self._dtype, copy=False)
        return originals.splu(A, *self._arguments)

    def solve(self, rhs: Any = None, trans: str | bytes = "N", *, b: Any = None) -> Any:
        """The x with A x = rhs; with trans "T" for A's transpose, and "H" for its adjoint."""
        if (rhs is None) == (b is None):
            raise TypeError("solve() takes one right-hand side")
        b = rhs if b is None else b
        letter, kind = _SPELLINGS.get(trans), type(b)
        if kind is not np.ndarray and not is_sparse(b):
            b = np.asanyarray(b)
        fits = b.ndim <= 2 and b.shape[:1] == self.shape[:1]
        if self._is_quiet and not (letter and fits and self._suits_scipy(b)):
            return self._superlu.solve(b, trans)
        if letter is None:
            raise ValueError("trans must be N, T, or H")
        if b.ndim > 2:
            raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
        if not fits:
            raise ValueError(f"b is of incompatible size: shape {b.shape} for {self.shape[0]} rows")
        taken = self._taken
        was_certain = taken.solver.numeric.certain
        if letter == "H" and self._dtype.kind == "c":
            x = taken.solve(b.conj(), True).conj()
        else:
            x = taken.solve(b, letter != "N")
        if was_certain and not taken.solver.numeric.certain:
            taken.warn_if_singular()
        x = as_type(x, originals.floating(self._dtype, b.dtype))
        return x.view(kind) if kind is not np.ndarray and issubclass(kind, np.ndarray) else x

    def _suits_scipy(self, b: Any) -> bool:
        return isinstance(b, np.ndarray) and (
            b.dtype is self._dtype or np.can_cast(b.dtype, self._dtype)
        )


def as_type(x: Any, dtype: Any) -> Any:
    """In single precision SciPy's solution overflows without a word."""
    if x.dtype is dtype:
        return x
    with np.errstate(all="ignore"):
        return x.astype(dtype)
