from typing import Any

from blockldl._runtime.annotations import Floats

def exact_residual_by_rows(A: Any, b: Floats, x: Floats) -> Floats: ...
