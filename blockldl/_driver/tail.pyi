from typing import Any

from blockldl._driver.numeric import Numeric
from blockldl._driver.setup import Setup
from blockldl._runtime.annotations import Floats

def factor_tail(
    S: Any, mass: Floats, setup: Setup, strict: bool, declares_zeros: bool
) -> Numeric | None: ...
