from blockldl._driver.solver import Solver
from blockldl._runtime.annotations import Floats

FAST_RATIO: float

def correction(solver: Solver, b: Floats, x: Floats) -> Floats: ...
def correct_while_fast(solver: Solver, b: Floats, x: Floats) -> list[int]: ...
