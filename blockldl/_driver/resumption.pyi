from typing import Any

PHASES: dict[str, int]
OUTCOMES: dict[str, int]
DELAYS: dict[str, int]
RANKS: dict[str, int]

def first_resumption() -> dict[str, Any]: ...
def next_resumption(state: dict[str, Any], report: dict[str, Any]) -> dict[str, Any]: ...
