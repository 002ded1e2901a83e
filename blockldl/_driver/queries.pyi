from typing import Any

from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats

def inverse_on(solver: Solver, pattern: Any) -> tuple[Floats, Floats]: ...
def complement_of(
    solver: Solver, border: Any, weights: Floats
) -> tuple[Floats, Floats, Floats]: ...
def full_matrix(K: Any, setup: Setup) -> Any: ...
