"""The border's dense matrix, which rank 0 alone sums and factors."""

import numpy as np
import scipy.linalg

from blockldl._api.options import Options
from blockldl._api.singular import inverse_norm
from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats
from blockldl.mpi._share import Contribution, inverse_root

_SCALING_PASSES = 8
# In the scaled matrix, whose terms were about 1 before they cancelled.
_PLAINLY_REGULAR = 1e-6  # its smallest eigenvalue
_ZERO_SIZE = 1e-11


class Border:
    def __init__(
        self, shared: Contribution, promoted: list[Contribution], threads: int | None
    ) -> None:
        """Each of promoted holds one rank's promoted rows, against the shared ones and its own."""
        order = len(shared.mass)
        self.start = order + np.cumsum([0, *(len(part.mass) for part in promoted)])
        S = scipy.linalg.block_diag(shared.matrix, *(part.matrix[:, order:] for part in promoted))
        S = S.reshape(self.start[-1], self.start[-1])
        S[order:, :order] = np.vstack([part.matrix[:, :order] for part in promoted])
        S[:order, order:] = S[order:, :order].T
        terms = abs(S) + np.diag(np.concatenate([shared.mass, *(part.mass for part in promoted)]))
        scale = np.ones(len(S))
        for _ in range(_SCALING_PASSES):
            scale *= inverse_root(scale * (terms * scale).max(axis=1, initial=0))
        self._scale, self._matrix = scale[:, None], (S + S.T) / 2 * np.outer(scale, scale)
        self._solver = Solver(Options(threads=threads).setup())
        self._solver.factor(self._matrix)
        self._pseudo_inverse: Floats | None = None
        self.inertia = self._solver.inertia()
        self.is_singular = bool(self._solver.zero) or not self._solver.certain
        self.is_plainly_regular = not self.is_singular and (
            not len(S) or inverse_norm(self._solver) * _PLAINLY_REGULAR < 1
        )

    def declare_zeros(self) -> None:
        """Only the scale knows which entries are what cancellation left, so eigenvalues decide."""
        values, vectors = np.linalg.eigh(self._matrix)
        kept = abs(values) > _ZERO_SIZE
        self._pseudo_inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
        self.inertia = int((values[kept] > 0).sum()), int((values[kept] < 0).sum()), int(sum(~kept))

    def solve(self, rhs: Floats) -> Floats:
        rhs, inverse = self._scale * rhs, self._pseudo_inverse
        y: Floats = self._solver.solve(rhs, MAX_STEPS).x if inverse is None else inverse @ rhs
        return self._scale * y
