"""The whole matrix and its distributed factors, as the System that the verdicts are passed on.

A vector has this rank's rows. On rank 0 the shared rows follow. Every method is collective.
"""

from functools import cached_property
from typing import Any

import numpy as np

from blockldl._internal import MAX_COMPLEMENT_GROWTH, ArraySystem, Bordered, Floats, Integers
from blockldl.mpi._border import Border
from blockldl.mpi._group import Group
from blockldl.mpi._input import Stack
from blockldl.mpi._share import own_row_maxima, row_maxima


def shared_row_maxima(group: Group, border: Any, corner: Any) -> Floats:
    return np.maximum(group.largest(row_maxima(border.T.tocsr())), row_maxima(corner))


class WholeSystem(ArraySystem):
    def __init__(
        self, group: Group, bordered: Bordered, border: Border, K: Any, stack: Stack, corner: Any
    ) -> None:
        """K holds this rank's blocks, as given or their symmetric part."""
        self._group, self._bordered, self._border, self._stack = group, bordered, border, stack
        self._matrices = K, stack.border, corner
        self._own, self._shared = stack.border.shape
        parts = [part for part in (bordered.interior, border.numeric) if part is not None]
        counts = np.sum([(*part.inertia(), part.entries()) for part in parts], axis=0)
        positive, negative, zero, entries = map(int, group.total(counts))
        self.inertia = positive, negative, zero
        margin = -group.largest([-min(part.margin for part in parts)])[0]
        rows = self._own + group.is_root * self._shared
        super().__init__(rows, int(group.starts(rows)[group.rank]), zero, margin, 2 * entries)

    def _joined(self, own: Floats, border_part: Floats) -> Floats:
        return self._group.joined(own, border_part[: self._shared])

    def apply_inverse(self, b: Floats) -> Floats:
        own, reduced = b[: self._own], self._bordered.reduce(b[: self._own])
        if self._group.is_root:
            reduced[: self._shared] += b[self._own :]
        border_part = self._border.solve(reduced)
        return self._joined(self._bordered.expand(border_part, own), border_part)

    @cached_property
    def _magnitudes(self) -> list[Any]:
        return [abs(matrix) for matrix in self._matrices]

    def apply_matrix(self, x: Floats) -> tuple[Floats, Floats]:
        def times(K: Any, border: Any, corner: Any, x: Floats, y: Floats) -> Floats:
            shared = self._group.total_at_root(border.T @ x)
            return self._joined(K @ x + border @ y, shared + corner @ y if len(shared) else shared)

        x, y = self._group.parted(x, self._own, self._shared)
        K, border, corner = self._magnitudes
        return times(*self._matrices, x, y), times(K, border, corner, abs(x), abs(y))

    def row_sizes(self) -> tuple[Floats, Floats]:
        K, border, corner = self._matrices
        shared = shared_row_maxima(self._group, border, corner)
        diagonal = self._joined(K.diagonal(), corner.diagonal())
        return self._joined(own_row_maxima(self._stack), shared), abs(diagonal)

    def range_of_entries(self) -> float:
        sizes = np.concatenate([matrix.data[matrix.data > 0] for matrix in self._magnitudes])
        largest, inverse = self._group.largest(
            [sizes.max(initial=0), 1 / sizes.min(initial=np.inf)]
        )
        return float(largest * inverse)

    def masses(self) -> Floats:
        border_part = self._border.masses()
        own = self._bordered.merge(self._bordered.interior.masses(), border_part)
        return self._joined(own, border_part)

    def is_swamped(self) -> bool:
        """Whether growth has drowned some row's own entries. Such factors can lose a sound pivot,
        and are too poor to put its null vector to the test."""
        largest = self.row_sizes()[0]
        is_drowned = (self.masses() > MAX_COMPLEMENT_GROWTH**2 * largest) & (largest > 0)
        return self._group.any(is_drowned.any())

    def redundancies(self) -> tuple[Integers, Integers]:
        border_part = self._border.zero_depths().astype(float)
        own = self._bordered.merge(np.full(self._bordered.interior.n, -1.0), border_part)
        depths = self._joined(own, border_part).astype(np.int32)
        return np.flatnonzero(depths >= 0), depths[depths >= 0]

    def largest(self, values: Floats) -> Floats:
        return self._group.largest(values)
