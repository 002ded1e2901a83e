from typing import Any

from blockldl._driver.setup import Setup

SMALLEST_ANALYZED: int

class Analysis:
    @property
    def n(self) -> int: ...
    @property
    def nbytes(self) -> int: ...

def analyze_and_predict(K: Any, setup: Setup) -> tuple[Analysis, int, float, int]: ...
