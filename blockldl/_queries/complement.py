"""The Schur complement that schur hands out: checked, and formed in the cheapest way."""

from typing import Any

import numpy as np

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._driver.solver import Solver
from blockldl._queries.bordered import Bordered
from blockldl._queries.sweeps import complement_of, seconds_of_complement
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.errors import SingularMatrixError
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn_of_uncertain_inertia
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


def _by_solves(numeric: Numeric, border: Any) -> Floats:
    order, width = border.shape[1], checked.chunk_width(numeric.n)
    product, by_columns = np.zeros((order, order)), border.tocsc()
    for first in range(0, order, width):
        report("complement", first / order)
        columns = by_columns[:, first : first + width].toarray("C")
        product[:, first : first + width] = by_columns.T @ checked.solve(numeric, columns)
    symmetric: Floats = (product + product.T) / 2
    return symmetric


def _is_accurate(numeric: Numeric, border: Any, product: Floats) -> bool:
    """Against a refined solve, which growth in the factors does not spoil."""
    size = np.sqrt(abs(product).max(axis=0, initial=0))
    probe = np.random.default_rng(0).uniform(0.5, 1.5, len(product)) / np.where(size > 0, size, 1)
    x = checked.solve(numeric, border @ probe)
    require_room_for_blas()
    terms = abs(border.T) @ abs(x) + abs(product) @ probe
    return bool((abs(border.T @ x - product @ probe) <= PROMISED * terms).all())


def _by_sweep(numeric: Numeric, border: Any) -> Floats | None:
    if not numeric.has_tree or numeric.zero:
        return None
    product = complement_of(numeric, border, np.ones(border.shape[1]))[0]
    return product if _is_accurate(numeric, border, product) else None


def _seconds_of_solves(numeric: Numeric, border: Any) -> float:
    return float(
        border.shape[1] * (numeric.n * _SOLVE_PER_ROW + numeric.entries() * _SOLVE_PER_ENTRY)
    )


def _seconds_of_a_tree(numeric: Numeric) -> float:
    """To factor K again on the sparse route. Its flops are the sum of the squared column counts,
    which is about this if the longest is some times the mean."""
    entries = numeric.entries()
    return entries * (_FACTOR_PER_ENTRY + 2 * entries / max(numeric.n, 1) * _FACTOR_PER_FLOP)


def _cheapest_to_sweep(numeric: Numeric, border: Any) -> Numeric | None:
    """These factors, or others with a better tree. None if solves are cheaper.

    A sweep costs the square of the columns that reach a node, for each node. That is little in a
    bushy tree. Along a chain most columns reach most nodes, but dissection makes a chain bushy.
    """
    best, seconds = None, _seconds_of_solves(numeric, border)
    for need, factorizations in (Need.TREE, not numeric.has_tree), (Need.BUSHY_TREE, _DISSECTED):
        if seconds > factorizations * _seconds_of_a_tree(numeric):
            other = factors_with(need, numeric)
            serves = other.has_tree and other.certain >= numeric.certain and not other.zero
            if serves and (own := seconds_of_complement(other, border)) <= seconds:
                best, seconds = other, own
    return best


def _product_with_inverse(bordered: Bordered) -> Floats:
    """K21 inverse(K11) K12, by a sweep or by solves."""
    first, border = bordered.interior, bordered.coupling
    swept = found = None
    if (cheapest := _cheapest_to_sweep(first, border)) is None:
        return _by_solves(first, border)
    if cheapest.statistics()["growth"] * _LUCKY_ROUNDING <= PROMISED:
        swept, found = cheapest, _by_sweep(cheapest, border)
    if found is None:
        if cheapest is first:
            bordered.require(Need.STABILITY)
        if (stable := factors_with(Need.STABILITY, cheapest)) is not swept:
            found = _by_sweep(stable, border)
    return _by_solves(first, border) if found is None else found


def eliminate(solver: Solver, K: Any, keep: Integers) -> tuple[Bordered, Floats]:
    """K without all its rows but keep, and their complement."""
    bordered = Bordered(solver, checked.solve, K, keep)
    product = None if bordered.interior.zero else _product_with_inverse(bordered)
    interior = bordered.interior
    if not interior.certain:
        warn_of_uncertain_inertia()
    if product is None or interior.zero:
        raise SingularMatrixError(
            f"the eliminated part of K is singular (rank {interior.n - interior.zero} of "
            f"{interior.n}), so there is no Schur complement: keep more rows"
        )
    return bordered, bordered.corner.toarray() - product
