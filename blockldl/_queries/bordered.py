"""A matrix in two parts: an interior, which is factored, and a border, which gets its complement.

With 1 for the interior and 2 for the border, the complement is K22 - K21 inverse(K11) K12. Both
schur and blockldl.mpi rest on this.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Integers

Solve = Callable[[Numeric, Any], Any]


class Bordered:
    """The border has the rows outside K, if any, and then those that are kept of K."""

    rest: Integers | slice  # K's rows in the interior
    coupling: Any  # K12, by rows
    corner: Any  # K22
    interior: Numeric

    def __init__(
        self, solver: Solver, solve: Solve, K: Any, keep: Integers, outside: Any = None
    ) -> None:
        """solver is made to factor the interior, and solve is how its factors are used.

        K is a csr_array with both triangles. outside has a column for each row outside K, with its
        entries in K's rows. Their entries among themselves count as zero.
        """
        n = K.shape[0]
        outside = sp.csr_array((n, 0)) if outside is None else outside
        self._solver, self._solve, self._keep = solver, solve, keep
        self._order, self._outside = n, outside.shape[1]
        self.rest, inner, self.coupling = slice(None), K, outside
        self.corner = sp.csr_array((self._outside, self._outside))
        if len(keep):  # stored zeros stay, so that the parts' patterns depend on K's alone
            is_kept = np.zeros(n, bool)
            is_kept[keep] = True
            self.rest = np.flatnonzero(~is_kept)
            upper, across = K[self.rest], outside[keep]
            inner = upper[:, self.rest]
            self.coupling = sp.hstack([outside[self.rest], upper[:, keep]], format="csr")
            self.corner = sp.block_array([[self.corner, across.T], [across, K[keep][:, keep]]])
        solver.factor(inner)
        self.interior = solver.current()

    def require(self, need: Need) -> None:
        """Of the interior's factors. The next matrix will need the same, so the solver is told."""
        self.interior = factors_with(need, self.interior)
        self._solver.learn(self.interior)

    def reduce(self, b: NDArray[Any]) -> NDArray[Any]:
        """b2 - K21 inverse(K11) b1, for b on K's rows."""
        reduced: NDArray[Any] = -(self.coupling.T @ self._solve(self.interior, b[self.rest]))
        reduced[self._outside :] += b[self._keep]
        return reduced

    def expand(self, y: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
        """x on K's rows, with x2 = y and x1 = inverse(K11) (b1 - K12 y)."""
        return self.merge(self._solve(self.interior, b[self.rest] - self.coupling @ y), y)

    def merge(self, inner: NDArray[Any], on_border: NDArray[Any]) -> NDArray[Any]:
        """Values for K's rows, from those for the interior and for the border."""
        result: NDArray[Any] = np.empty((self._order, *inner.shape[1:]), inner.dtype)
        result[self.rest], result[self._keep] = inner, on_border[self._outside :]
        return result
