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
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from blockldl._driver import reuse
from blockldl._driver.checked import chunk_width
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.policy import remembered
from blockldl._driver.recovery import error_to_warn_of, recover
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._queries.extra_precise import (
    factors_with_noise,
    harmless_estimate,
    has_real_pivots,
    refine_precisely,
    take_where_modest,
)
from blockldl._runtime.messages import warn_of_inaccuracy
from blockldl._runtime.tolerances import AS_GOOD_AS_SCIPY, FORWARD_GOAL
from blockldl._verdicts.columns import Solution

_SMALL = 200  # rows up to which SuperLU takes about a millisecond


class Lenient:
    """The solves with one matrix. single says that it came in single precision, in which case its
    asymmetry can matter."""

    was_inconsistent = False  # some column so far had no solution
    serves_many = False  # solves, so that a probe repays itself
    _is_hopeless = False  # extra-precise refinement has failed once

    def __init__(self, numeric: Numeric, single: bool) -> None:
        self.numeric, self.single = numeric, single

    @cached_property
    def _matrix(self) -> Any:
        """With some rows negated if need be, so that it is symmetric or nearly."""
        return sp.csc_array(self.numeric.copy_of_matrix())

    @cached_property
    def _noisy(self) -> Numeric | None:
        return factors_with_noise(self.numeric)

    @cached_property
    def _scipy(self) -> Callable[..., Any] | None:
        """None where SuperLU meets an exact zero. It can crash if the pattern alone forces one."""
        if remembered(self.numeric, Numeric.is_structurally_singular):
            return None
        try:
            return splu(self._matrix).solve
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

    @cached_property
    def _harmless_estimate(self) -> float:
        return harmless_estimate(self.numeric) if self.serves_many else FORWARD_GOAL

    def _is_precise_enough(self, solution: Solution) -> bool:
        estimate = solution.forward_error
        return estimate <= FORWARD_GOAL or estimate <= self._harmless_estimate

    def _refined_precisely(self, numeric: Numeric, b: Any, x: Any) -> Any:
        """x, improved in place. One failure shows that K is too singular for further attempts."""
        if not self._is_hopeless:
            self._is_hopeless = not refine_precisely(numeric, b, x)
        return x

    def _with_noise(self, b: Any) -> Any:
        if not self._has_repeated_rows and self._noisy is not None:
            solution = self._noisy.solve(b, MAX_STEPS)
            if not error_to_warn_of(solution):
                return self._refined_precisely(self._noisy, b, solution.x)
        return self._by_scipy(b, transposed=False)

    def _improve(self, b: Any, x: Any, solution: Solution) -> None:
        """Lower the forward error of columns that have a solution."""
        if self.numeric.zero and has_real_pivots(self.numeric):
            take_where_modest(self._with_noise(b), x)
        elif not (self.numeric.zero or self._is_precise_enough(solution)):
            self._refined_precisely(self.numeric, b, x)

    def _is_at_rounding(self, x: Any, b: Any) -> Any:
        """By column, whether x is as good as SciPy's. If not, factors of the symmetric part were
        too poor a guide to the matrix as given."""
        with np.errstate(all="ignore"):
            size = (abs(self._matrix) @ abs(x) + abs(b)).max(axis=0)
            return abs(b - self._matrix @ x).max(axis=0) <= AS_GOOD_AS_SCIPY * size

    def _finished(self, b: Any, solution: Solution) -> Any:
        x, inconsistent, error = real_columns(solution.x), np.zeros(b.shape[1], bool), 0.0
        if not solution.accurate:
            recover(b, MAX_STEPS, solution)
            inconsistent, error = solution.inconsistent, error_to_warn_of(solution)
            self.numeric = solution.source
            reuse.note_growth(self.numeric)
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
        numeric, first = self.numeric, None
        if numeric.signs is None and not ((self.single or transposed) and numeric.is_unsymmetric):
            first = numeric.solve(b, MAX_STEPS)
            if first.accurate and not numeric.zero:
                if self._is_precise_enough(first):
                    return first.x
                if not numeric.is_unsymmetric:
                    self._refined_precisely(
                        numeric, real_columns(right_hand_side(b, numeric.n)), real_columns(first.x)
                    )
                    return first.x
        return self._by_columns(b, transposed, first)

    def solve_sparse(self, b: Any) -> Any:
        """For a csc_array b, a dense chunk of columns at a time."""
        width, self.serves_many = chunk_width(b.shape[0]), True
        parts = [
            sp.csc_array(self.solve(b[:, first : first + width].toarray("C")))
            for first in range(0, b.shape[1], width)
        ]
        return sp.hstack(parts, format="csc") if parts else b

    def _by_columns(self, b: Any, transposed: bool, first: Solution | None) -> Any:
        given, signs = right_hand_side(b, self.numeric.n), self.numeric.signs
        b = real_columns(given)
        if signs is not None and not transposed:
            b = b * signs[:, None]
        ours = np.isfinite(b).all(axis=0)
        if self.numeric.is_unsymmetric and transposed:
            ours[:] = False  # refinement is against the matrix, not its transpose
        x = np.empty_like(b)
        if ours.any():
            columns = np.ascontiguousarray(b[:, ours])
            if first is None or not ours.all():
                first = self.numeric.solve(columns, MAX_STEPS)
            if self.numeric.is_unsymmetric and not self.numeric.zero:
                self._improve(columns, real_columns(first.x), first)
                x[:, ours] = real_columns(first.x)
                ours[ours] = self._is_at_rounding(x[:, ours], columns)
            else:
                x[:, ours] = self._finished(columns, first)
        if not ours.all():
            x[:, ~ours] = self._by_scipy(b[:, ~ours], transposed)
        if signs is not None and transposed:
            x *= signs[:, None]
        return x.view(given.dtype).reshape(given.shape)
