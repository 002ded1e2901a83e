from typing import Any

import numpy as np

from blockldl._internal import Floats, Integers, Options, Solver
from blockldl.backends._bridge.packing import Settings

IPOPT: int
CLARABEL: int
SUCCESS: int
FAILURE: int
SINGULAR: int
INDEX: np.dtype[Any]
REAL: np.dtype[Any]

class Session:
    order: int
    entries: int
    solver: Solver
    def __init__(self, options: Options, start: Integers, rows: Integers) -> None: ...
    def factor(self, values: Floats, demand: float) -> tuple[int, int, int]: ...
    def solve(self, vectors: Floats) -> None: ...
    def outcome(self, demand: float) -> dict[str, int]: ...
    def refinement_steps(self) -> int: ...

class IpoptSession(Session): ...
class ClarabelSession(Session): ...

def log_failure(error: Exception) -> None: ...
def open_session(settings: Settings, start: Integers, rows: Integers) -> Session: ...
