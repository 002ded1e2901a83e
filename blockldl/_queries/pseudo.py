"""The product of K's nonzero eigenvalues, and the diagonal of its Moore-Penrose inverse."""

import numpy as np

from blockldl._driver.checked import require
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, remembered
from blockldl._driver.strategy import Strategy
from blockldl._factors.explicit import log_abs_determinant
from blockldl._queries import determinant, inverse
from blockldl._queries.completion import completion, inner_products, null_basis
from blockldl._queries.sparse_projection import FEW_VECTORS
from blockldl._runtime.annotations import Floats
from blockldl._runtime.tolerances import FORWARD_GOAL, STABLE_GROWTH


def _from_pivots(numeric: Numeric) -> float | None:
    """Without factoring again, or None if that would cost digits.

    The rows of the zero pivots serve as pins: the other pivots are those of K without them.
    """
    has_searched = numeric.strategy > Strategy.SHIFTED_BALANCED
    if not has_searched or numeric.zero > FEW_VECTORS:
        return None
    if numeric.margin * FORWARD_GOAL < 1 and all(numeric.inertia()[:2]):
        return None  # as for Need.DETERMINANT
    Z = null_basis(numeric)[numeric.hidden :]
    gram = inner_products(Z, Z)
    lengths = np.sqrt(gram.diagonal())
    if not (
        np.isfinite(gram).all()
        and np.linalg.cond(gram / lengths / lengths[:, None]) <= STABLE_GROWTH
    ):
        return None
    d, e, scale = numeric.pivots()
    d[(d == 0) & (e == 0) & (np.roll(e, 1) == 0)] = 1
    scale[remembered(numeric, Numeric.redundancies)[0]] = 1
    return log_abs_determinant(d, e, scale) + float(np.linalg.slogdet(gram)[1])


def slogdet(numeric: Numeric) -> tuple[float, float]:
    if not numeric.zero:  # more careful factors may yet find it singular
        numeric = require(Need.STABILITY, numeric)
    if not numeric.zero:
        return determinant.slogdet(numeric)
    logarithm = _from_pivots(numeric)
    if logarithm is None:
        logarithm = remembered(numeric, completion).log_determinant()
    return (-1.0) ** numeric.inertia()[1], logarithm - determinant.of_hidden_rows(numeric)


def inverse_diagonal(numeric: Numeric) -> Floats:
    if not numeric.zero:
        numeric = require(Need.INVERSION, numeric)
    if not numeric.zero:
        return inverse.diagonal(numeric)
    return remembered(numeric, completion).inverse_diagonal()[numeric.hidden :]
