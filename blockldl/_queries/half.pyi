from typing import Any

from numpy.typing import NDArray

from blockldl._driver.numeric import Numeric
from blockldl._runtime.annotations import Floats

class Half:
    signs: Floats
    def __init__(self, numeric: Numeric) -> None: ...
    def apply(self, b: Any, inverted: bool, transposed: bool) -> NDArray[Any]: ...
