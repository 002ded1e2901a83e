"""How far each diagonal entry of a selected inverse Z may be off, by random probes.

With z a column of Z, errors of two kinds reach its diagonal entry:

- the factors are those of K + E, which changes it by z' E z, or about eps sum(z**2 mass);
- the recurrences round each row of Z, and carry that down the tree through inverse(L').

A solve with refinement has neither, but no method escapes the rounding of K's own entries.
"""

from typing import Any

import numpy as np

from blockldl._driver.numeric import Numeric
from blockldl._factors.solve import Job
from blockldl._queries.sweeps import recurrence_terms, solve_in_part
from blockldl._runtime.annotations import Floats
from blockldl._runtime.tolerances import TOLERATED_GROWTH

_EPS = np.finfo(float).eps
_PROBES = 4  # their mean square is a hundred times too low once in 5,000 times


def _draws(n: int) -> Floats:
    """The squares in a row add up to 1, on average."""
    half_width = np.sqrt(3 / _PROBES)
    return np.random.default_rng(0).uniform(-half_width, half_width, (n, _PROBES))


def _variances(samples: Floats) -> Floats:
    variances: Floats = np.einsum("ij,ij->i", samples, samples)
    return variances


def _weighted_squares(numeric: Numeric, weights: Floats, draws: Floats) -> Floats:
    """sum(z**2 weights) for every column z."""
    return _variances(numeric.solve(draws * np.sqrt(weights)[:, None], 0).x)


def estimated_errors(numeric: Numeric, mass: Floats) -> Floats:
    draws = _draws(numeric.n)
    from_factors = _weighted_squares(numeric, mass, draws)
    row_sizes = np.sqrt(from_factors / mass)  # |Z[i, j]| is below the geometric mean of two
    rounding = draws * np.sqrt(recurrence_terms(numeric, row_sizes))[:, None]
    return _EPS * (from_factors + _variances(solve_in_part(numeric, Job.BACKWARD, rounding)))


def unavoidable_errors(numeric: Numeric, K: Any) -> Floats:
    """A lower estimate for every entry, which counts the rounding of K's diagonal alone."""
    return (
        TOLERATED_GROWTH * _EPS * _weighted_squares(numeric, abs(K.diagonal()), _draws(numeric.n))
    )


def unavoidable_errors_of(K: Any, columns: Floats) -> Floats:
    """For columns of Z that are at hand: from |z|' |K| |z|."""
    errors: Floats = TOLERATED_GROWTH * _EPS * (abs(columns) * (abs(K) @ abs(columns))).sum(axis=0)
    return errors
