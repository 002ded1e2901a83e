"""The tally behind `python -m blockldl --report`: who has served which calls, and in what time."""

import threading
import time
from collections.abc import Callable
from typing import Any

from blockldl._scipy.lu import LikeSuperLU
from blockldl._scipy.recognize import HandedBack
from blockldl._scipy.taken import Taken

TAKEN, HANDED_BACK = "taken", "handed back"

Sums = tuple[int, int, float]  # the calls, the later solves, and the seconds of both


class _TimedLU(LikeSuperLU):
    def __init__(self, lu: Any, solve: Callable[..., Any]) -> None:
        self._superlu, self.shape, self.solve = lu, lu.shape, solve


class Report:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._tally: dict[tuple[str, str, str], Sums] = {}  # by verdict, reason and function

    def _add(self, key: tuple[str, str, str], calls: int, solves: int, start: float) -> None:
        seconds = time.perf_counter() - start
        with self._lock:
            old = self._tally.get(key, (0, 0, 0))
            self._tally[key] = old[0] + calls, old[1] + solves, old[2] + seconds

    def note(self, function: str, server: Taken | HandedBack, start: float, result: Any) -> Any:
        """Return the call's result, with its later solves timed too."""
        if isinstance(server, HandedBack):
            key = HANDED_BACK, server.reason, function
        elif server.used_scipy:
            key = HANDED_BACK, "refinement fell short, or b is not finite", function
        else:
            key = TAKEN, server.kind, function
        self._add(key, 1, 0, start)
        if function == "spsolve" or result is None:
            return result
        solve = result if function == "factorized" else result.solve

        def timed(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            try:
                return solve(*arguments, **keywords)
            finally:
                self._add(key, 0, 1, start)

        lu = getattr(solve, "__self__", None)
        if function == "splu":
            return _TimedLU(lu, timed)
        timed.__self__ = lu  # type: ignore[attr-defined]
        return timed

    def _rows(self, verdict: str) -> list[tuple[str, Sums]]:
        with self._lock:
            tally = sorted(self._tally.items(), key=lambda item: -item[1][2])
        return [(f"  {key[2]}: {key[1]}", sums) for key, sums in tally if key[0] == verdict]

    def total(self, verdict: str) -> list[float]:
        return [sum(sums[place] for _, sums in self._rows(verdict)) for place in range(3)]

    def __str__(self) -> str:
        lines = [f"{'blockldl':62}{'calls':>8}{'solves':>9}{'seconds':>10}"]
        for verdict in TAKEN, HANDED_BACK:
            for label, sums in (verdict, self.total(verdict)), *self._rows(verdict):
                lines.append(f"{label:62}{sums[0]:8}{sums[1]:9}{sums[2]:10.3f}")
        return "\n".join(lines)
