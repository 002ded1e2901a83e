"""An optimizer's whole solves with blockldl, beside those with its default linear solver."""

from collections.abc import Callable, Iterable
from statistics import geometric_mean
from typing import Any, NamedTuple

from common.harness import Table

ROUNDS = 2  # the first may pay for imports


class Ending(NamedTuple):
    seconds: float
    status: Any
    objective: float


# A name, and a function of whether to use blockldl.
Problems = Iterable[tuple[str, Callable[[bool], Ending]]]


def compare(title: str, problems: Problems) -> None:
    """Two solves agree in their status, and in five digits of their objective."""
    table, ratios = Table(title, ["problem", "agree", "blockldl, s", "default, s", "ratio"]), []
    for name, solve in problems:
        rounds = [(solve(True), solve(False)) for _ in range(ROUNDS)]
        ours, default = (min(side, key=lambda e: e.seconds) for side in zip(*rounds, strict=True))
        is_close = abs(ours.objective - default.objective) <= 1e-5 * (1 + abs(default.objective))
        ratios.append(ours.seconds / default.seconds)
        agree = ours.status == default.status and is_close
        table.row(name, agree, ours.seconds, default.seconds, ratios[-1])
    table.row(f"mean of {len(ratios)}", "", "", "", geometric_mean(ratios))
