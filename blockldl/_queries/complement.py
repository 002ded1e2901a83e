"""Eliminating all of a matrix but some rows: what schur and blockldl.mpi share."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blockldl._driver import checked
from blockldl._driver.solver import Solver
from blockldl._queries.sweeps import complement_of, seconds_of_complement
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.progress import report
from blockldl._runtime.tolerances import PROMISED

# Growth times this is an error that a sweep seldom stays below (benchmark: queries).
_LUCKY_ROUNDING = 1e-18

# Seconds, of which only the ratios matter (benchmark: queries). A refined solve of one column among
# many, for a row and for an entry of L; a factorization, for an entry of L and for a flop.
_SOLVE_PER_ROW, _SOLVE_PER_ENTRY = 2e-8, 5e-10
_FACTOR_PER_ENTRY, _FACTOR_PER_FLOP = 5e-8, 5e-11
# What dissecting and factoring again costs, in factorizations. The new order often needs pivoting
# (benchmark: scaling).
_DISSECTED = 5


def split(K: Any, keep: Integers) -> tuple[Integers, Any, Any, Any]:
    """The other rows, and K's three parts: on those, from those to keep, and on keep.

    K is a csr_array. Stored zeros stay, so that the parts' patterns depend on K's alone.
    """
    is_kept = np.zeros(K.shape[0], bool)
    is_kept[keep] = True
    rest = np.flatnonzero(~is_kept)
    upper = K[rest]
    return rest, upper[:, rest], sp.csr_array(upper[:, keep]), K[keep][:, keep]


def _by_solves(solver: Solver, border: Any) -> Floats:
    order, width = border.shape[1], checked.chunk_width(solver.n)
    product, by_columns = np.zeros((order, order)), border.tocsc()
    for first in range(0, order, width):
        report("complement", first / order)
        columns = by_columns[:, first : first + width].toarray("C")
        product[:, first : first + width] = by_columns.T @ checked.solve(solver, columns)
    symmetric: Floats = (product + product.T) / 2
    return symmetric


def _is_accurate(solver: Solver, border: Any, product: Floats) -> bool:
    """Against a refined solve, which growth in the factors does not spoil."""
    size = np.sqrt(abs(product).max(axis=0, initial=0))
    probe = np.random.default_rng(0).uniform(0.5, 1.5, len(product)) / np.where(size > 0, size, 1)
    x = checked.solve(solver, border @ probe)
    require_room_for_blas()
    terms = abs(border.T) @ abs(x) + abs(product) @ probe
    return bool((abs(border.T @ x - product @ probe) <= PROMISED * terms).all())


def _by_sweep(solver: Solver, border: Any) -> Floats | None:
    if not solver.has_tree or solver.zero:
        return None
    product = complement_of(solver, border, np.ones(border.shape[1]))[0]
    return product if _is_accurate(solver, border, product) else None


def _seconds_of_solves(solver: Solver, border: Any) -> float:
    return float(
        border.shape[1] * (solver.n * _SOLVE_PER_ROW + solver.entries() * _SOLVE_PER_ENTRY)
    )


def _seconds_of_a_tree(solver: Solver) -> float:
    """To factor K again on the sparse route. Its flops are the sum of the squared column counts,
    which is about this if the longest is some times the mean."""
    entries = solver.entries()
    return entries * (_FACTOR_PER_ENTRY + 2 * entries / max(solver.n, 1) * _FACTOR_PER_FLOP)


def _cheapest_to_sweep(solver: Solver, border: Any) -> Solver | None:
    """solver, or K factored again for a better tree. None if solves are cheaper.

    A sweep costs the square of the columns that reach a node, for each node. That is little in a
    bushy tree. Along a chain most columns reach most nodes, but dissection makes a chain bushy.
    """
    best, seconds = None, _seconds_of_solves(solver, border)
    if solver.has_tree and (own := seconds_of_complement(solver, border)) <= seconds:
        best, seconds = solver, own
    attempts = [] if solver.has_tree else [(None, 1)]
    for ordering, factorizations in [*attempts, ("dissection", _DISSECTED)]:
        if seconds > factorizations * _seconds_of_a_tree(solver):
            other = solver.on_sparse_route(ordering=ordering)
            is_regular = other.certain and not other.zero
            if is_regular and (own := seconds_of_complement(other, border)) <= seconds:
                best, seconds = other, own
    return best


def _product_with_inverse(solver: Solver, border: Any) -> Floats:
    """B' inverse(K) B for a regular K, by a sweep or by solves."""
    if (cheapest := _cheapest_to_sweep(solver, border)) is None:
        return _by_solves(solver, border)
    solver = cheapest
    found = swept = None
    if solver.statistics()["growth"] * _LUCKY_ROUNDING <= PROMISED:
        swept, found = solver.version, _by_sweep(solver, border)
    if found is None:
        checked.stabilize(solver)
        found = _by_sweep(solver, border) if solver.version != swept else None
    return _by_solves(solver, border) if found is None else found


class Elimination:
    """K without all its rows but keep. With 1 for the others and 2 for those, the complement is
    K22 - K21 inverse(K11) K12."""

    def __init__(self, solver: Solver, K: Any, keep: Integers) -> None:
        """solver is made to factor K11. K is a csr_array with both triangles."""
        self._solver, self._keep = solver, keep
        self._rest, inner, self._border, corner = split(K, keep)
        checked.factor(solver, inner)
        product = None if solver.zero else _product_with_inverse(solver, self._border)
        if product is None or solver.zero:  # factoring again with pivoting can find zeros too
            raise SingularMatrixError(
                f"the eliminated part of K is singular (rank {solver.n - solver.zero} of "
                f"{solver.n}), so there is no Schur complement: keep more rows"
            )
        self.complement: Floats = corner.toarray() - product

    def reduce(self, b: NDArray[Any]) -> NDArray[Any]:
        """b2 - K21 inverse(K11) b1"""
        inner = checked.solve(self._solver, b[self._rest])
        reduced: NDArray[Any] = b[self._keep] - self._border.T @ inner
        return reduced

    def expand(self, y: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
        """x, with x2 = y and x1 = inverse(K11) (b1 - K12 y)."""
        inner = checked.solve(self._solver, b[self._rest] - self._border @ y)
        x: NDArray[Any] = np.empty(b.shape, inner.dtype)
        x[self._keep], x[self._rest] = y, inner
        return x
