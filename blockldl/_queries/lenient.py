"""Solves that serve wherever SciPy's do, and are as accurate, also at the edge of singularity.

Inverse iteration and stiff models rely on dividing by a pivot that is as small as rounding noise.
So a column is solved, in this order of preference, by the strict factors, by factors that keep
their smallest pivots, and by SciPy.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from blockldl._driver import reuse
from blockldl._driver.checked import chunk_width
from blockldl._driver.recovery import MAX_STEPS, error_to_warn_of, recover
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import real_columns, right_hand_side
from blockldl._queries.polish import harmless_estimate, polish, resolves_pivots
from blockldl._runtime.messages import warn_of_inaccuracy
from blockldl._runtime.tolerances import AS_GOOD_AS_SCIPY, FORWARD_GOAL
from blockldl._verdicts.columns import Solution

_MODEST = 10  # a solution that keeping the pivots makes more times as large is mostly rounding
_SMALL = 200  # rows up to which SuperLU takes about a millisecond


class Lenient:
    """single says that the matrix came in single precision: its asymmetry can then matter."""

    was_inconsistent = False  # some column so far had no solution
    serves_many = False  # solves, so that a probe repays itself
    _is_hopeless = False  # polishing has failed once

    def __init__(self, solver: Solver, single: bool) -> None:
        self.solver, self.single = solver, single

    @cached_property
    def _matrix(self) -> Any:
        """With the solver's signs, so that it is symmetric or nearly."""
        return sp.csc_array(self.solver.copy_of_matrix())

    @cached_property
    def _is_structurally_singular(self) -> bool:
        return self.solver.is_structurally_singular()

    @cached_property
    def _noisy(self) -> Solver | None:
        """None if a pivot is exactly zero."""
        return None if self._is_structurally_singular else self.solver.with_noise_pivots()

    @cached_property
    def _scipy(self) -> Callable[..., Any] | None:
        """None where SuperLU meets an exact zero. It can crash if the pattern alone forces one."""
        if self._is_structurally_singular:
            return None
        try:
            return splu(self._matrix).solve
        except RuntimeError:
            return None

    @cached_property
    def _has_repeated_rows(self) -> bool:
        """Up to a sign and a power of two. They often leave SuperLU an exact zero."""
        probe = np.random.default_rng(0).uniform(1, 2, self.solver.n)
        with np.errstate(all="ignore"):
            digits = np.frexp(abs(self._matrix @ probe))[0]
        return len(np.unique(digits)) < len(digits)

    def scipy_refuses(self) -> bool:
        """For a singular matrix. Rounding decides whether a pivot is exactly zero, so SciPy is
        asked if one of ours is, if one of its own may well be, or if asking is cheap."""
        asks = self.solver.n <= _SMALL or self._has_repeated_rows or self._noisy is None
        return asks and self._scipy is None

    def _by_scipy(self, b: Any, transposed: bool) -> Any:
        if self._scipy is None:
            return np.nan
        return self._scipy(b, "T" if transposed else "N")

    @cached_property
    def _harmless_estimate(self) -> float:
        return harmless_estimate(self.solver) if self.serves_many else FORWARD_GOAL

    def _needs_no_polish(self, solution: Solution) -> bool:
        estimate = solution.forward_error
        return estimate <= FORWARD_GOAL or estimate <= self._harmless_estimate

    def _polished(self, solver: Solver, b: Any, x: Any) -> Any:
        """Once it has failed, K is too singular for any later column to repay the attempt."""
        if not self._is_hopeless:
            self._is_hopeless = not polish(solver, b, x)
        return x

    def _with_noise(self, b: Any) -> Any:
        if not self._has_repeated_rows and self._noisy is not None:
            solution = self._noisy.solve(b, MAX_STEPS)
            if solution.accurate or not error_to_warn_of(solution.errors):
                return self._polished(self._noisy, b, solution.x)
        return self._by_scipy(b, transposed=False)

    @cached_property
    def _has_real_pivots(self) -> bool:
        """Whether the pivots that count as zero are tiny, but K's own: a weak spring, say."""
        return self._noisy is not None and resolves_pivots(self._noisy)

    def _improve(self, b: Any, x: Any, solution: Solution) -> None:
        """For columns that have a solution. Of a singular K's, one that has grown by keeping the
        pivots is no better: it only magnifies the rounding of b."""
        if self.solver.zero and self._has_real_pivots:
            kept = self._with_noise(b)
            modest = np.max(np.broadcast_to(abs(kept), x.shape), 0) <= _MODEST * abs(x).max(axis=0)
            x[:] = np.where(modest, kept, x)
        elif not (self.solver.zero or self._needs_no_polish(solution)):
            self._polished(self.solver, b, x)

    def _is_at_rounding(self, x: Any, b: Any) -> Any:
        """If not, the symmetric part is too poor a guide to the matrix as given."""
        with np.errstate(all="ignore"):
            size = (abs(self._matrix) @ abs(x) + abs(b)).max(axis=0)
            return abs(b - self._matrix @ x).max(axis=0) <= AS_GOOD_AS_SCIPY * size

    def _finished(self, b: Any, solution: Solution) -> Any:
        x, inconsistent, error = real_columns(solution.x), np.zeros(b.shape[1], bool), 0.0
        if not solution.accurate:
            inconsistent, error = recover(self.solver, b, MAX_STEPS, solution)
            reuse.note_growth(self.solver)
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
        solver, first = self.solver, None
        if solver.signs is None and not ((self.single or transposed) and solver.is_unsymmetric):
            first = solver.solve(b, MAX_STEPS)
            if first.accurate and not solver.zero:
                if self._needs_no_polish(first):
                    return first.x
                if not solver.is_unsymmetric:
                    self._polished(
                        solver, real_columns(right_hand_side(b, solver.n)), real_columns(first.x)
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
        given, signs = right_hand_side(b, self.solver.n), self.solver.signs
        b = real_columns(given)
        if signs is not None and not transposed:
            b = b * signs[:, None]
        ours = np.isfinite(b).all(axis=0)
        if self.solver.is_unsymmetric and transposed:
            ours[:] = False  # refinement is against the matrix, not its transpose
        x = np.empty_like(b)
        if ours.any():
            columns = np.ascontiguousarray(b[:, ours])
            if first is None or not ours.all():
                first = self.solver.solve(columns, MAX_STEPS)
            if self.solver.is_unsymmetric and not self.solver.zero:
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
