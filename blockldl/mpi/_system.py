"""The whole matrix, as its ranks see it together. Every method is collective.

A vector is a pair: this rank's rows, and the shared ones. Both have a column for each system.
"""

from typing import Any

import numpy as np

from blockldl._api.options import Options
from blockldl._driver.recovery import MAX_STEPS
from blockldl._driver.refine import ACCURATE, NOISE
from blockldl._driver.trust import CONTRACTION, HIDDEN_SHARE, ROUNDING
from blockldl._runtime.annotations import Floats
from blockldl.mpi._border import Border
from blockldl.mpi._group import Group
from blockldl.mpi._input import Stack
from blockldl.mpi._share import Contribution, Share, inverse_root, row_maxima

Pair = tuple[Floats, Floats]

_PROMOTION_ROUNDS = 3


class System:
    _border: Border  # on rank 0
    _corner: Any
    _scale: Pair | None

    def __init__(self, group: Group, options: Options) -> None:
        self._group, self._threads, self.share = group, options.threads, Share(options)
        self.inertia, self.certain = (0, 0, 0), True

    def load(self, stack: Stack, corner: Any) -> None:
        self.share.load(stack)
        self._corner, self._scale, self.is_careful = corner, None, False

    def _scales(self) -> Pair:
        """One step of equilibration."""
        if self._scale is None:
            with self._group.together():
                own = self.share.row_scale()
                columns = row_maxima(self.share.stack.border.T.tocsr())
            largest = np.maximum(self._group.largest(columns), row_maxima(self._corner))
            self._scale = own[:, None], inverse_root(largest)[:, None]
        return self._scale

    def _form_border(self) -> tuple[bool, bool]:
        group, order = self._group, self._corner.shape[0]
        with group.together():
            matrix, mass = self.share.eliminate()
        total = group.total_at_root(np.vstack([matrix[:order, :order], mass[:order]]))
        promoted = group.comm.gather(Contribution(matrix[order:], mass[order:]))
        verdict = None
        with group.together():
            if group.rank == 0:
                corner = self._corner.toarray()
                shared = Contribution(total[:-1] + corner, total[-1] + abs(corner.diagonal()))
                self._border = Border(shared, promoted, self._threads)
                verdict = self._border.is_plainly_regular, self._border.is_singular
        plainly_regular, singular = group.comm.bcast(verdict)
        return plainly_regular, singular

    def promote_unstable(self) -> bool:
        """Whether any rank has promoted a row. Either way, factor() must follow."""
        scale = self._scales()[1][:, 0]
        with self._group.together():
            count = self.share.promote_unstable(scale)
        self.is_careful = True
        return bool(self._group.largest(np.array([count]))[0])

    def factor(self) -> None:
        group = self._group
        for turn in range(_PROMOTION_ROUNDS + 1):
            plainly_regular, singular = self._form_border()
            trusted = plainly_regular or (not singular and self._contracts())
            if trusted or turn == _PROMOTION_ROUNDS:
                break
            if not self.promote_unstable():
                self._form_border()
                break
        if not trusted:
            with group.together():
                if group.rank == 0:
                    self._border.declare_zeros()
            trusted = self._contracts()
        counts = np.array([*self.share.solver.inertia(), not self.share.solver.certain], float)
        counts[:3] += self._border.inertia if group.rank == 0 else 0
        positive, negative, zero, doubts = map(int, group.total(counts))
        self.inertia, self.certain = (positive, negative, zero), trusted and not doubts

    def _solve_once(self, b: Floats, c: Floats) -> Pair:
        group, order = self._group, len(c)
        with group.together():
            reduced = self.share.reduce(b)
        total, promoted = group.total_at_root(reduced[:order]), group.comm.gather(reduced[order:])
        y, parts = np.empty_like(c), None
        with group.together():
            if group.rank == 0:
                solution = self._border.solve(np.vstack([total + c, *promoted]))
                y[:], *parts, _ = np.split(solution, self._border.start)
        group.comm.Bcast(y)
        own = group.comm.scatter(parts)
        with group.together():
            x = self.share.expand(np.vstack([y, own]), b)
        return x, y

    def _residual(self, rhs: Pair, solution: Pair) -> tuple[Pair, Pair]:
        """b - K x, and |b| + |K| |x|."""
        (b, c), (x, y), (K, B, _) = rhs, solution, self.share.stack
        with self._group.together():
            size_x, size_B = abs(x), abs(B)
            residual, bound = b - K @ x - B @ y, abs(b) + abs(K) @ size_x + size_B @ abs(y)
            own = np.array([B.T @ x, size_B.T @ size_x])
        product, size = self._group.total(own)
        corner = self._corner
        return (residual, c - product - corner @ y), (bound, abs(c) + size + abs(corner) @ abs(y))

    def _column_maxima(self, *parts: Floats) -> Floats:
        return self._group.largest(np.max([part.max(axis=0, initial=0) for part in parts], axis=0))

    def _contracts(self) -> bool:
        """Whether refinement shrinks every error, so that the factors have the true inertia."""
        scales = self._scales()
        own, shared = np.random.default_rng([1, self._group.rank]), np.random.default_rng(0)

        def noise(sizes: Pair) -> Pair:
            first, second = sizes
            return first * own.normal(size=first.shape), second * shared.normal(size=second.shape)

        def norm(x: Floats, y: Floats) -> float:
            return float(self._column_maxima(abs(x) / scales[0], abs(y) / scales[1])[0])

        x, y = self._solve_once(*noise((1 / scales[0], 1 / scales[1])))
        size = first_size = norm(x, y)
        for _ in range(MAX_STEPS):
            if size <= HIDDEN_SHARE * first_size < np.inf:
                return True
            residual, bound = self._residual((np.zeros_like(x), np.zeros_like(y)), (x, y))
            rounding = noise(bound)
            dx, dy = self._solve_once(*(residual[i] + ROUNDING * rounding[i] for i in (0, 1)))
            x, y, previous = x + dx, y + dy, size
            if not (size := norm(x, y)) < CONTRACTION * previous:
                break
        return False

    def _errors(self, residual: Pair, bound: Pair) -> Floats:
        return self._column_maxima(
            *(np.where(r == 0, 0, abs(r) / size) for r, size in zip(residual, bound, strict=True))
        )

    def solve(self, rhs: Pair, steps: int) -> tuple[Pair, Floats, Floats]:
        """The solution, its backward errors, and those without the rows whose residual is noise."""
        x, y = self._solve_once(*rhs)
        errors = np.zeros(y.shape[1])
        if not steps:
            return (x, y), errors, errors
        best, errors, stalls = (x.copy(), y.copy()), errors + np.inf, 0
        for step in range(steps + 1):
            residual, bound = self._residual(rhs, (x, y))
            latest = self._errors(residual, bound)
            stalls += not ((latest < errors / 2) & (errors > ACCURATE)).any()
            better = (latest < errors) | (errors >= 1e-3)  # near 1 it does not show progress
            best[0][:, better], best[1][:, better] = x[:, better], y[:, better]
            errors[better] = latest[better]
            if (errors <= ACCURATE).all():
                return best, errors, errors
            if stalls == 2 or step == steps:
                break
            dx, dy = self._solve_once(*residual)
            x, y = x + dx, y + dy
        (residual, bound), scales = self._residual(rhs, best), self._scales()
        noise = NOISE * self._column_maxima(scales[0] * bound[0], scales[1] * bound[1])
        own, shared = (
            np.where((scale * abs(r) <= noise) & (noise < np.inf), 0, r)
            for scale, r in zip(scales, residual, strict=True)
        )
        return best, errors, self._errors((own, shared), bound)
