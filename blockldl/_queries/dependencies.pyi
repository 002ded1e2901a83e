from typing import Any

from blockldl._runtime.annotations import Floats, Integers

def sweep_dependencies(
    by_rows: Any, pivots: Integers, root_mass: Floats, noise: Floats
) -> tuple[Floats, Integers, Integers]: ...
