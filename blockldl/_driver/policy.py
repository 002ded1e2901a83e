"""Which factors a caller gets, from what that caller needs. Nothing else asks to factor again.

The first factors of a matrix are the cheapest that settle its inertia. Whoever needs more says so
here, and gets other factors of the same matrix. The first ones stay as they are.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, Protocol, TypeVar

from blockldl._driver.numeric import Numeric
from blockldl._driver.strategy import Strategy
from blockldl._numeric.factorization import Evidence
from blockldl._runtime.log import logger
from blockldl._runtime.tolerances import FORWARD_GOAL, STABLE_GROWTH


class Need(Enum):
    CERTAINTY = auto()  # of the inertia
    ACCURACY = auto()  # more than these factors gave
    STABILITY = auto()  # L D L' is K itself, closely enough to be used without refinement
    EXPORT = auto()  # the same, but pivots with promised signs stay as they are
    TREE = auto()  # all of L in its elimination tree, for a sweep
    BUSHY_TREE = auto()  # that of a nested dissection
    INVERSION = auto()  # a tree whose entries are small, since the recurrences square them
    ROOT = auto()  # the same, and small in K's own units too
    DETERMINANT = auto()  # each pivot to many digits, beyond what STABILITY gives
    PSEUDOINVERSE = auto()  # a bare solve gives the shortest best fit
    NOISE_PIVOTS = auto()  # a singular K's smallest pivots as they come, for inverse iteration


class Factors(Protocol):
    """A Numeric, or its like on several ranks. Those serve only the first two needs."""

    @property
    def cache(self) -> dict[Any, Any]: ...
    def more_careful(self, evidence: Evidence) -> Any: ...


Kind = TypeVar("Kind", bound=Factors)
Result = TypeVar("Result")


def _lack(need: Need, numeric: Numeric) -> Evidence | None:
    """What keeps these factors from serving, of what a later strategy may cure."""
    if need is Need.CERTAINTY:
        return None if numeric.certain else Evidence.DOUBT
    if need is Need.EXPORT and numeric.strategy == Strategy.SIGNED:
        return None
    if need in (Need.STABILITY, Need.EXPORT):
        return None if numeric.is_stable() else Evidence.GROWTH
    if not numeric.has_tree:
        return Evidence.UNFIT
    if need is Need.INVERSION and numeric.strategy < Strategy.STRICT_EQUILIBRATED:
        return Evidence.LARGE_ENTRIES if numeric.statistics()["growth"] > STABLE_GROWTH else None
    return None


def _first_that_serves(need: Need, numeric: Numeric) -> Numeric:
    while (lack := _lack(need, numeric)) is not None:  # each turn takes a later strategy
        logger.info("factoring K again for %s", need.name.lower())
        if (other := numeric.more_careful(lack)) is None:
            break
        numeric = other
    return numeric


def _more_accurate(numeric: Numeric) -> Numeric | None:
    """Factors that have lost a proven rank would only refuse b. Nor may any stand in for a broken
    promise of signs: they would be of another matrix than the inertia is."""
    if numeric.perturbed:
        return None
    logger.info("factoring K again more carefully")
    other = numeric.more_careful(Evidence.STALL)
    return None if other is None or (numeric.certain and other.zero > numeric.zero) else other


def _with_best_pivots(numeric: Numeric) -> Numeric | None:
    """A determinant's relative error is about that of the worst pivot, 1 / margin. Unlike the
    growth, that does not depend on the units of K's rows, and neither do a matching's pivots."""
    positive, negative, _ = numeric.inertia()
    if not (positive and negative) or numeric.margin * FORWARD_GOAL >= 1:
        return None  # a definite K has no growth
    other = numeric.by_strategy(Strategy.MATCHING_WITH_DELAYS)
    is_better = other and other.inertia() == numeric.inertia() and other.margin > numeric.margin
    return other if is_better else None


def _in_own_units(numeric: Numeric) -> Numeric:
    """A matching's scale can be extreme, and rounding errors that are small in it then large beside
    K. The other scales stay closer to K's units."""
    for strategy in (Strategy.STRICT_EQUILIBRATED, Strategy.STRICT_BALANCED):
        growth = remembered(numeric, Numeric.unscaled_growth)
        if growth > STABLE_GROWTH and numeric.strategy != strategy:
            other = numeric.starting_with(strategy)
            if other and other.inertia() == numeric.inertia() and other.unscaled_growth() < growth:
                numeric = other
    return numeric


def _with_noise_pivots(numeric: Numeric) -> Numeric | None:
    """By the search that found K singular, if one did."""
    other = None
    if numeric.strategy > Strategy.BLOCKS_STRICT:
        other = numeric.by_strategy(max(numeric.strategy, Strategy.SPARSE_EQUILIBRATED))
    return other or numeric.by_strategy(Strategy.MATCHING_WITH_DELAYS)


def _other_factors(numeric: Numeric, need: Need) -> Numeric | None:
    if need is Need.ACCURACY:
        return _more_accurate(numeric)
    if need is Need.NOISE_PIVOTS:
        return _with_noise_pivots(numeric)
    if need is Need.DETERMINANT:
        return _with_best_pivots(numeric)
    if need is Need.PSEUDOINVERSE:
        other = numeric.by_strategy(Strategy.SHIFTED_UNIFORMLY)
        return other if other and other.inertia() == numeric.inertia() else None
    if need is Need.BUSHY_TREE:
        dissected = numeric.reordered("dissection")
        return dissected and _first_that_serves(need, dissected)
    if need is Need.ROOT:
        found = _in_own_units(factors_with(Need.INVERSION, numeric))
    else:
        found = _first_that_serves(need, numeric)
    return None if found is numeric else found


def remembered(factors: Factors, make: Callable[..., Result], *arguments: Any) -> Result:
    """make(factors, *arguments), found once. It must not refer to the factors, which keep it."""
    key = make, arguments
    if key not in factors.cache:
        factors.cache.setdefault(key, make(factors, *arguments))  # another thread may have won
    result: Result = factors.cache[key]
    return result


def factors_with(need: Need, factors: Kind) -> Kind:
    """These very factors if they serve, or if no others do better."""
    other: Any = remembered(factors, _other_factors, need)
    return other or factors
