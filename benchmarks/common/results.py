"""The times of a race."""

from typing import Any

Results = dict[str, dict[str, Any]]  # by case and solver: [cold, warm], or why there is no time
NOT_RUN = "not run"


def ratios(results: Results, rivals: list[str], phase: int) -> dict[str, float]:
    """blockldl's time over the best rival's, in the cases where both sides have an answer."""
    found = {}
    for case, row in results.items():
        times = [row[name][phase] for name in rivals if isinstance(row[name], list)]
        if times and isinstance(row["blockldl"], list):
            found[case] = row["blockldl"][phase] / min(times)
    return found


def programs(names: list[str]) -> dict[str, list[str]]:
    """The names of each program's settings. In each case, its best one counts."""
    settings: dict[str, list[str]] = {}
    for name in names:
        settings.setdefault(name.partition("-")[0], []).append(name)
    return settings
