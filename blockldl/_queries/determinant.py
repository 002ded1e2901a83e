"""The determinant, from factors that are accurate as they are."""

import numpy as np

from blockldl._driver.checked import require
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with
from blockldl._factors.explicit import log_abs_determinant


def slogdet(numeric: Numeric) -> tuple[float, float]:
    """Of the user's matrix."""
    if not numeric.zero:
        numeric = require(Need.STABILITY, numeric)
    if numeric.zero:
        return 0.0, -np.inf
    pivots = factors_with(Need.DETERMINANT, numeric).pivots()
    return (-1.0) ** numeric.inertia()[1], log_abs_determinant(*pivots) - of_hidden_rows(numeric)


def of_hidden_rows(numeric: Numeric) -> float:
    """Their share of the logarithm."""
    return float(np.log(abs(numeric.hidden_diagonal())).sum())
