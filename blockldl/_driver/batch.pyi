from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockldl._driver.analysis import Analysis
from blockldl._driver.setup import Setup
from blockldl._runtime.annotations import Floats

def solve_batch(
    analysis: Analysis, setup: Setup, flops: float, values: NDArray[Any], b: NDArray[Any]
) -> tuple[Floats, NDArray[np.bool_]]: ...
