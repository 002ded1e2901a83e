"""Timing, isolation and tables, for all the benchmarks."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

RUN = [sys.executable, str(Path(__file__).parents[1] / "run.py")]  # for a benchmark's own children


def fastest(*actions: Callable[[], object], budget: float = 0.5, least: int = 2) -> list[float]:
    """The best time of each action. They take turns, so that a drifting machine is fair to all."""
    best, rounds = [float("inf")] * len(actions), 0
    deadline = time.perf_counter() + budget * len(actions)
    while rounds < least or (rounds < 200 and time.perf_counter() < deadline):
        for index, action in enumerate(actions):
            start = time.perf_counter()
            action()
            best[index] = min(best[index], time.perf_counter() - start)
        rounds += 1
    return best


def isolated(task: Callable[[], Any], seconds: float) -> Any:
    """task's result from a child process, or a string that says why there is none.

    A peer may crash, hang, leave threads spinning or try to take all the memory.
    """
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def report() -> None:
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 3
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
        try:
            outcome = task()
        except Exception as error:
            outcome = type(error).__name__
        writer.send(outcome)

    child = context.Process(target=report)
    child.start()
    writer.close()
    try:
        outcome = reader.recv() if reader.poll(seconds) else "too slow"
    except EOFError:
        outcome = "crashed"
    child.kill()
    child.join()
    return outcome


class Table:
    """Prints Markdown a row at a time, which doubles as progress."""

    def __init__(self, title: str, headings: Sequence[str]) -> None:
        self._widths = [24, *(max(len(heading), 10) for heading in headings[1:])]
        print(f"\n## {title}\n")
        self.row(*headings)
        self.row(*["---"] * len(headings))

    def row(self, *cells: object) -> None:
        texts = (f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in cells)
        padded = (text.ljust(width) for text, width in zip(texts, self._widths, strict=True))
        print("|", " | ".join(padded), "|", flush=True)
