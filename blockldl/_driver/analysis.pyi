from typing import Any

from blockldl._driver.setup import Setup
from blockldl._runtime.annotations import Integers

SMALLEST_ANALYZED: int

class Analysis:
    def coordinates(self) -> tuple[Integers, Integers, int]: ...
    @property
    def n(self) -> int: ...
    @property
    def nbytes(self) -> int: ...

def analyze_and_predict(K: Any, setup: Setup) -> tuple[Analysis, int, float, int]: ...
