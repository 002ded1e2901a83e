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
        asymmetry: float = 0,
        needs_mirrors: bool = False,
    ) -> None: ...
    def full_matrix(self, K: Any) -> Any: ...
