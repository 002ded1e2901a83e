from typing import Any

class Setup:
    def __init__(
        self,
        triangle: str | None,
        method: str,
        ordering: Any,
        pivot_threshold: float | None,
        threads: int | None,
        signs: Any = None,
        *,
        flip: bool = False,
    ) -> None: ...
    def full_matrix(self, K: Any) -> Any: ...
