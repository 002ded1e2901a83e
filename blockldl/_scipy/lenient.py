"""Solves that serve wherever SciPy's do, and are as accurate, also at the edge of singularity.

SciPy divides by a pivot however small it is, and inverse iteration and stiff models rely on that.
So a column is solved by the first of these that serves:

1. the factors of ldl, in which pivots as small as their rounding errors are zero;
2. factors that keep those pivots;
3. SciPy.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import remembered
from blockldl._driver.recovery import error_to_warn_of
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._queries.extra_precise import factors_with_noise, has_real_pivots, take_where_modest
from blockldl._runtime.messages import warn_of_inaccuracy
from blockldl._scipy.originals import splu
from blockldl._scipy.precise import FallsShort, Precise
from blockldl._verdicts.columns import Solution

_SMALL = 200  # rows up to which SuperLU takes about a millisecond


class Lenient(Precise):
    """For a matrix that is symmetric to rounding."""

    was_inconsistent = False  # some column so far had no solution

    @cached_property
    def _noisy(self) -> Numeric | None:
        return factors_with_noise(self.numeric)

    @cached_property
    def _scipy(self) -> Callable[..., Any] | None:
        """None where SuperLU meets an exact zero. It can crash if the pattern alone forces one."""
        if remembered(self.numeric, Numeric.is_structurally_singular):
            return None
        try:
            return splu(self._matrix.tocsc()).solve  # type: ignore[no-any-return]
        except RuntimeError:
            return None

    @cached_property
    def _has_repeated_rows(self) -> bool:
        """Up to a sign and a power of two: their products with one vector have the same digits."""
        probe = np.random.default_rng(0).uniform(1, 2, self.numeric.n)
        with np.errstate(all="ignore"):
            digits = np.frexp(abs(self._matrix @ probe))[0]
        return len(np.unique(digits)) < len(digits)

    def scipy_refuses(self) -> bool:
        """Whether SciPy would raise for this singular matrix, as it does at an exact zero pivot.

        Only SciPy can tell, since rounding decides that. It is asked where that is cheap, and where
        such a pivot is likely: if rows repeat, or if we have met one ourselves.
        """
        asks = self.numeric.n <= _SMALL or self._has_repeated_rows or self._noisy is None
        return asks and self._scipy is None

    def _by_scipy(self, b: Any, transposed: bool) -> Any:
        if self._scipy is None:
            return np.nan
        return self._scipy(b, "T" if transposed else "N")

    def _with_noise(self, b: Any) -> Any:
        if not self._has_repeated_rows and self._noisy is not None:
            solution = self._noisy.solve(b, MAX_STEPS)
            if not error_to_warn_of(solution):
                self._refine_precisely(self._noisy, b, solution.x)
                return solution.x
        return self._by_scipy(b, transposed=False)

    def _improve(self, b: Any, x: Any, solution: Solution) -> None:
        """Lower the forward error of columns that have a solution."""
        if self.numeric.zero and has_real_pivots(self.numeric):
            take_where_modest(self._with_noise(b), x)
        elif not (self.numeric.zero or self._is_precise_enough(solution)):
            self._refine_precisely(self.numeric, b, x)

    def _solve_finite(self, b: Any) -> Any:
        solution = self.numeric.solve(b, MAX_STEPS)
        x, inconsistent, error = solution.x, np.zeros(b.shape[1], bool), 0.0
        if not solution.accurate:
            self._recover(b, solution)
            inconsistent, error = solution.inconsistent, error_to_warn_of(solution)
        if inconsistent.any():
            self.was_inconsistent = True
            x[:, inconsistent] = self._with_noise(b[:, inconsistent])
        if not inconsistent.all():
            solved = x[:, ~inconsistent]
            self._improve(b[:, ~inconsistent], solved, solution)
            x[:, ~inconsistent] = solved
        if error:
            warn_of_inaccuracy(error)
        return x

    def solve(self, b: Any, transposed: bool = False) -> Any:
        """x, with NaN where not even SciPy has an answer."""
        try:
            return super().solve(b, transposed)
        except FallsShort:
            given = right_hand_side(b, self.numeric.n)
        b = real_columns(given)
        x, is_ours = np.empty_like(b), np.isfinite(b).all(axis=0)
        if self.numeric.is_unsymmetric and (transposed or not self.numeric.zero):
            is_ours[:] = False
        if is_ours.any():
            x[:, is_ours] = self._solve_finite(np.ascontiguousarray(b[:, is_ours]))
        if not is_ours.all():
            x[:, ~is_ours] = self._by_scipy(b[:, ~is_ours], transposed)
        return x.view(given.dtype).reshape(given.shape)
