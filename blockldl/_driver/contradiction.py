"""Which rows of a singular system contradict each other."""

from typing import Any

import numpy as np

from blockldl._driver.numeric import Numeric
from blockldl._matrix.convert import unit_columns
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.tolerances import AT_ROUNDING, NULL_NOISE

_PROBES = 3  # of the noise: one alone can be small by chance


def dependencies_of(numeric: Numeric, K: Any, rows: Integers) -> Floats:
    """The null vectors of the zero pivots in these rows, with the noise left out."""
    z = numeric.null_vectors(unit_columns(numeric.n, rows))
    root_mass = np.sqrt(numeric.masses())[:, None]  # 0 in the rows that the block route eliminates
    sizes = abs(z) * root_mass
    is_noise = (sizes <= NULL_NOISE * sizes.max(axis=0)) & (root_mass > 0)
    # The rows depend on each other only to rounding, and an ill-conditioned rest magnifies that.
    rounding, rng = NULL_NOISE * (abs(K) @ abs(z)), np.random.default_rng(0)
    for _ in range(_PROBES):
        is_noise |= abs(z) <= abs(numeric.solve(rounding * rng.uniform(-1, 1, z.shape), 0).x)
    is_noise[rows, np.arange(len(rows))] = False
    z[is_noise] = 0
    return z


def contradicting_rows(numeric: Numeric, x: Floats, b: Floats) -> Integers:
    """For a b with no solution: the rows that the worst of the redundant rows depends on."""
    K, rows = numeric.copy_of_matrix(), numeric.redundancies()[0]
    own = K[rows]
    with np.errstate(all="ignore"):
        misses = abs(b[rows] - own @ x)
        # A row of pure noise misses by all its terms too, so the size of the miss counts as well.
        weights = np.nan_to_num(misses / (abs(own) @ abs(x) + abs(b[rows])) * misses)
        if numeric.state_of_shift():  # the residual is a null vector itself
            return np.extract(weights >= AT_ROUNDING * weights.max(), rows)
        return np.flatnonzero(dependencies_of(numeric, K, rows[[np.argmax(weights)]]))
