from typing import Any

from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats

def factor_tail(S: Any, mass: Floats, setup: Setup, strict: bool) -> Solver | None: ...
def declare_zeros(solver: Solver) -> bool: ...
