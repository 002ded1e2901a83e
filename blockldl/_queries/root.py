"""A square root of the user's matrix, K = R diag(signs) R'."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, remembered
from blockldl._matrix.convert import finite_right_hand_side, unit_columns
from blockldl._matrix.low_rank import padded
from blockldl._queries.half import Half
from blockldl._runtime.annotations import Floats
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ALARMING


class WithoutHiddenRows:
    """K's root, from the root H of the matrix that is factored for it.

    With J = diag(signs), a reflection Q = I - 2 J v v' / (v' J v) leaves H J H' as it is. One for
    each hidden row takes that row of H to a single column. So H Q... = [[T, 0], [*, R]], and the
    Schur complement K is R J R'.
    """

    def __init__(self, half: Half, hidden_diagonal: Floats) -> None:
        self._half, self._hidden, signs = half, len(hidden_diagonal), half.signs
        self._is_kept = np.ones(len(signs), bool)
        self._reflections: list[tuple[Floats, Floats]] = []  # each is I - outer(*pair)
        rows = half.apply(unit_columns(len(signs), np.arange(self._hidden)), False, True)
        for term, diagonal in enumerate(hidden_diagonal):
            # The row's own h' J h would cancel, but it is that diagonal entry.
            v, sign, length = rows[:, term] * self._is_kept, np.sign(diagonal), abs(diagonal) ** 0.5
            column = np.where(self._is_kept & (signs == sign), abs(v), -1).argmax()
            v[column] += np.copysign(length, v[column])
            w = signs * v / (sign * length * abs(v[column]))  # 2 J v / (v' J v)
            rows[:, term + 1 :] -= np.outer(v, w @ rows[:, term + 1 :])
            self._reflections.append((w, v))
            self._is_kept[column] = False
        self.signs = signs[self._is_kept]

    def apply(self, b: Any, inverted: bool, transposed: bool) -> NDArray[Any]:
        """Each Q is its own inverse."""
        n, b = len(self._is_kept), finite_right_hand_side(b, len(self.signs))
        pairs = [(v, w) if transposed else (w, v) for w, v in self._reflections]
        if inverted != transposed:  # b goes by K's rows, and the result by R's columns
            x = self._half.apply(padded(b, self._hidden, n), inverted, transposed)
            return _reflected(x, pairs)[self._is_kept]
        x = np.zeros((n, *b.shape[1:]), b.dtype)
        x[self._is_kept] = b
        return self._half.apply(_reflected(x, pairs[::-1]), inverted, transposed)[self._hidden :]


def _reflected(x: NDArray[Any], pairs: list[tuple[Floats, Floats]]) -> NDArray[Any]:
    for left, right in pairs:
        x -= np.multiply.outer(left, right @ x)
    return x


def root_of(numeric: Numeric) -> Half | WithoutHiddenRows:
    numeric = checked.require(Need.ROOT, numeric)
    error = np.finfo(float).eps * remembered(numeric, Numeric.unscaled_growth)
    if not error <= ALARMING:
        warn(f"the root may be inaccurate: its rounding errors reach {error:.1e} of K")
    half = Half(numeric)
    return WithoutHiddenRows(half, numeric.hidden_diagonal()) if numeric.hidden else half
