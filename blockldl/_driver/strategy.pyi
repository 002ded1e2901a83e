ROUTES: dict[str, int]
LEVELS: dict[str, int]
REUSE: dict[str, int]
EVIDENCE: dict[str, int]

def next_strategy(
    strategy: dict[str, int], evidence: int, forced: bool, highest: dict[str, int]
) -> dict[str, int]: ...
