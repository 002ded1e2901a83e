from typing import Any

from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats

def inverse_on(solver: Solver, pattern: Any) -> tuple[Floats, Floats]: ...
def recurrence_errors(solver: Solver, row_sizes: Floats, draws: Floats) -> Floats: ...
def complement_of(
    solver: Solver, border: Any, weights: Floats
) -> tuple[Floats, Floats, Floats]: ...
