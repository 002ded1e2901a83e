from typing import Any

from numpy.typing import NDArray

from blockldl._runtime.annotations import Floats

class Solution:
    x: NDArray[Any]
    accurate: bool
    is_final: bool
    tolerance: float
    errors: Floats
    inconsistent: NDArray[Any]
    forward_error: float
    source: Any
