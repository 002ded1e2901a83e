"""Which rows of a singular system contradict each other."""

from typing import Any

import numpy as np

from blockldl._driver.solver import Solver
from blockldl._matrix.convert import unit_columns
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.tolerances import NULL_NOISE

_STEPS = 3  # one to find the vectors, and two that take their noise far below NULL_NOISE
_PROBES = 3  # of the noise: one alone can be small by chance


def null_vectors_of(solver: Solver, K: Any, rows: Integers) -> Floats:
    """For these rows of zero pivots, by refinement of K z = 0, and with the noise left out."""
    z = unit_columns(solver.n, rows)
    for _ in range(_STEPS):
        z -= solver.solve(K @ z, 0).x
    root_mass = np.sqrt(solver.masses())[:, None]  # 0 in the rows that the block route eliminates
    sizes = abs(z) * root_mass
    is_noise = (sizes <= NULL_NOISE * sizes.max(axis=0)) & (root_mass > 0)
    # The rows depend on each other only to rounding, and an ill-conditioned rest magnifies that.
    rounding, rng = NULL_NOISE * (abs(K) @ abs(z)), np.random.default_rng(0)
    for _ in range(_PROBES):
        is_noise |= abs(z) <= abs(solver.solve(rounding * rng.uniform(-1, 1, z.shape), 0).x)
    is_noise[rows, np.arange(len(rows))] = False
    z[is_noise] = 0
    return z


def contradicting_rows(solver: Solver, x: Floats, b: Floats) -> Integers:
    """For a b with no solution: the rows that the worst of the redundant rows depends on."""
    K, rows = solver.copy_of_matrix(), solver.zero_pivots()[0]
    if not len(rows):  # another thread has refactored meanwhile
        return rows
    with np.errstate(all="ignore"):
        own = K[rows]
        misses = abs(b[rows] - own @ x)
        # A row of pure noise misses by all its terms too, so the size of the miss counts as well.
        worst = np.argmax(np.nan_to_num(misses / (abs(own) @ abs(x) + abs(b[rows])) * misses))
        return np.flatnonzero(null_vectors_of(solver, K, rows[[worst]]))
