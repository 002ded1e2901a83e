"""Solves with nonsingular factors that are as accurate as SciPy's, or say that they fail."""

from functools import cached_property
from typing import Any

import numpy as np

from blockldl._driver import reuse
from blockldl._driver.numeric import MAX_STEPS, Numeric
from blockldl._driver.recovery import error_to_warn_of, recover
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._queries.extra_precise import refine_precisely, shortcuts_for_many
from blockldl._runtime.tolerances import AS_GOOD_AS_SCIPY, FORWARD_GOAL, ROUNDED_ASYMMETRY
from blockldl._verdicts.columns import Solution


class FallsShort(Exception):
    """SciPy should solve this."""


class Precise:
    """The solves with one matrix."""

    serves_many = False  # solves, so that a probe repays itself
    is_refined_elsewhere = False  # in extra precision, against the matrix before it was rounded
    _is_hopeless = False  # extra-precise refinement has failed once

    def __init__(self, numeric: Numeric) -> None:
        self.numeric = numeric

    @cached_property
    def _matrix(self) -> Any:
        return self.numeric.copy_of_matrix()

    @cached_property
    def _transpose(self) -> "Precise":
        """Refinement is against the rows of a matrix, so its asymmetry takes other factors."""
        other = Precise(reuse.factor(self._matrix.T))
        other.serves_many, other.is_refined_elsewhere = self.serves_many, self.is_refined_elsewhere
        return other

    @cached_property
    def _shortcuts(self) -> tuple[float, float]:
        return shortcuts_for_many(self.numeric) if self.serves_many else (FORWARD_GOAL, 0)

    @cached_property
    def _is_stable(self) -> bool:
        """Whether a bare solve is as good as SciPy's."""
        return self.numeric.asymmetry <= ROUNDED_ASYMMETRY and self.numeric.is_stable()

    def may_need_precision(self) -> bool:
        """Whatever b is: no estimate of a forward error is below 1 / margin."""
        return self.numeric.margin * FORWARD_GOAL < 1 and not self.is_refined_elsewhere

    def _is_precise_enough(self, solution: Solution) -> bool:
        estimate = solution.forward_error
        return (
            estimate <= FORWARD_GOAL or self.is_refined_elsewhere or estimate <= self._shortcuts[0]
        )

    def _refine_precisely(self, numeric: Numeric, b: Any, x: Any) -> None:
        """In place. One failure shows that K is too singular for further attempts."""
        if not self._is_hopeless:
            self._is_hopeless = not refine_precisely(numeric, b, x)

    def _recover(self, b: Any, solution: Solution) -> None:
        recover(b, MAX_STEPS, solution)
        self.numeric = solution.source
        reuse.note_growth(self.numeric)

    def _is_at_rounding(self, x: Any, b: Any) -> bool:
        """Whether x is as good as SciPy's. If not, factors of the symmetric part were too poor a
        guide to the matrix as given."""
        with np.errstate(all="ignore"):
            size = (abs(self._matrix) @ abs(x) + abs(b)).max(axis=0)
            return bool((abs(b - self._matrix @ x).max(axis=0) <= AS_GOOD_AS_SCIPY * size).all())

    def solve(self, b: Any, transposed: bool = False) -> Any:
        numeric = self.numeric
        if numeric.zero:
            raise FallsShort
        if transposed and numeric.is_unsymmetric:
            return self._transpose.solve(b)
        if self.is_refined_elsewhere and self._is_stable:
            return numeric.solve(b, 0).x
        if self.serves_many and self.may_need_precision() and (limit := self._shortcuts[1]):
            solution = numeric.solve_in_one_step(b, limit)
            if solution.accurate:
                return solution.x
        solution = numeric.solve(b, MAX_STEPS)
        if not (solution.accurate and self._is_precise_enough(solution)):
            self._finish(real_columns(right_hand_side(b, numeric.n)), solution)
        return solution.x

    def _finish(self, b: Any, solution: Solution) -> None:
        x, first = real_columns(solution.x), self.numeric
        if not (solution.accurate or np.isfinite(b).all()):
            raise FallsShort
        if not (solution.accurate or first.asymmetry > ROUNDED_ASYMMETRY):
            self._recover(b, solution)
            is_in_doubt = self.numeric.zero or (first.certain and not self.numeric.certain)
            if is_in_doubt or error_to_warn_of(solution):
                raise FallsShort
        if not self._is_precise_enough(solution):
            self._refine_precisely(self.numeric, b, x)
        if first.is_unsymmetric and not self._is_at_rounding(x, b):
            raise FallsShort
