from typing import Any

SMALLEST_ANALYSED: int

class Setup:
    def __init__(
        self,
        triangle: str | None,
        method: str,
        ordering: Any,
        pivot_threshold: float | None,
        threads: int | None,
        *,
        flip: bool = False,
    ) -> None: ...

class Analysis:
    @property
    def n(self) -> int: ...
    @property
    def nbytes(self) -> int: ...

def analyse(K: Any, setup: Setup) -> tuple[Analysis, int, float, int]: ...
