"""Whole runs of the two programs of "Writing an optimizer", beside the same on QDLDL and SuperLU.

Neither peer takes values, a shift or a change of rows, so an adapter does what their users do at
best. It gathers values into a fixed pattern, regularizes the constraints, reads the inertia from
the pivots' signs, and refines once. For QDLDL all the inequalities stay in the pattern, the idle
ones with a huge diagonal, so that it never analyzes again.
"""

import runpy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from common.harness import Table, fastest
from scipy.sparse.linalg import splu

import blockldl

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
REGULARIZATION = 1e-9
IDLE = -1e30


class Qdldl:
    """Of an upper triangle in CSC form."""

    def __init__(self, upper: Any) -> None:
        self._solver = qdldl.Solver(upper, upper=True)
        self.solve = self._solver.solve

    def update(self, upper: Any) -> None:
        self._solver.update(upper, upper=True)

    def pivots(self) -> Any:
        return self._solver.factors()[1]


class SuperLU:
    """Likewise. With diagonal pivots it is an L D L', and fastest."""

    def __init__(self, upper: Any) -> None:
        self.update(upper)

    def update(self, upper: Any) -> None:
        K, options = sp.csc_array(upper + sp.triu(upper, 1).T), {"SymmetricMode": True}
        self._lu = splu(K, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        self.solve = self._lu.solve

    def pivots(self) -> Any:
        return self._lu.U.diagonal()


def refined(peer: Any, upper: Any, added: Any, b: Any) -> Any:
    """Against the matrix without what was added to its diagonal."""
    x = peer.solve(b)
    return x + peer.solve(b - upper @ x - upper.T @ x + (upper.diagonal() + added) * x)


class ByValues:
    """What the interior-point method uses of a Factor."""

    def __init__(self, peer: Any, K: Any, triangle: str) -> None:
        n, rows = K.shape[0], np.arange(K.shape[0])
        keys = np.r_[K.row.astype(np.int64) * n + K.col, rows * (n + 1)]
        keys, places = np.unique(keys, return_inverse=True)
        self._places, self._diagonal = places[: K.nnz], places[K.nnz :]
        self._upper = sp.csc_array((np.ones(len(keys)), (keys % n, keys // n)), shape=K.shape)
        self._added = -REGULARIZATION * (K.diagonal() == 0)
        self._set(K.data, 0)
        self._peer = peer(self._upper)

    def _set(self, values: Any, shift: Any) -> None:
        if values is not None:
            self._unshifted = np.bincount(self._places, values, self._upper.nnz)
        self._upper.data[:] = self._unshifted
        self._upper.data[self._diagonal] += self._added + shift

    def refactor(self, values: Any = None, shift: Any = 0) -> None:
        self._set(values, shift)
        self._peer.update(self._upper)

    @property
    def inertia(self) -> tuple[int, ...]:
        pivots = self._peer.pivots()
        return (pivots > 0).sum(), (pivots < 0).sum(), (pivots == 0).sum()

    def solve(self, b: Any, tol: float) -> Any:
        return refined(self._peer, self._upper, self._added, b)


class ByRows:
    """What the active-set method uses of a Factor. Each row of G has one entry."""

    def __init__(self, peer: Any, G: Any, H: Any) -> None:
        self._n, self._row_of = H.shape[0], {column: row for row, column in enumerate(G.indices)}
        self._upper = sp.block_array([[sp.triu(H), G.T], [None, IDLE * sp.eye_array(G.shape[0])]])
        self._upper = sp.csc_array(self._upper).sorted_indices()
        self._rows, self._added = np.arange(self._n), np.zeros(self._upper.shape[0])
        self._peer = peer(self._upper)

    def _switch(self, row: int, diagonal: float) -> None:
        self._upper.data[self._upper.indptr[row + 1] - 1] = diagonal
        self._added[row] = 0 if diagonal == IDLE else diagonal
        self._peer.update(self._upper)

    def append(self, column: Any) -> None:
        self._rows = np.r_[self._rows, self._n + self._row_of[column.argmax()]]
        self._switch(self._rows[-1], -REGULARIZATION)

    def delete(self, row: int) -> None:
        self._switch(self._rows[row], IDLE)
        self._rows = np.delete(self._rows, row)

    def solve(self, b: Any) -> Any:
        whole = np.zeros(self._upper.shape[0])
        whole[self._rows] = b
        return refined(self._peer, self._upper, self._added, whole)[self._rows]


def compare(table: Table, name: str, method: Any, problem: Any, adapter: Any) -> None:
    solvers = blockldl.ldl, partial(adapter, Qdldl), partial(adapter, SuperLU)
    if adapter is ByRows:
        solvers = solvers[0], *(partial(solver, problem[2]) for solver in solvers[1:])
    results: dict[int, Any] = {}

    def run(index: int) -> None:
        results[index] = method(*problem, ldl=solvers[index])

    ours, *others = fastest(*(partial(run, index) for index in range(3)), least=1)
    (x, count), ratios = results[0], [ours / seconds for seconds in others]
    agree = all(np.allclose(results[index][0], x, atol=1e-4) for index in (1, 2))
    table.row(name, len(x), count, ours, *ratios, "yes" if agree else "no")


def main() -> None:
    first, second = (
        runpy.run_path(str(EXAMPLES / f"{name}.py")) for name in ("interior_point", "active_set")
    )
    headings = ["program", "variables", "matrices", "seconds", "over QDLDL", "over splu", "same x"]
    table = Table("own loops", headings)
    for side in (10, 30, 70):
        compare(
            table, "interior point", first["interior_point"], first["two_fluids"](side), ByValues
        )
    for side, posts in ((15, 30), (60, 100), (100, 100)):
        compare(table, "active set", second["active_set"], second["plate"](side, posts), ByRows)
