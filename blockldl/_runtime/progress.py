"""The user's callback for a long call. It is asked wherever a call looks for Ctrl-C."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float], object]

_INTERVAL = 0.2  # seconds: often enough for a bar to move, and too seldom to cost


class _Reporter:
    def __init__(self, callback: Progress) -> None:
        self.callback, self.latest = callback, ("analysis", 0.0)
        self.due = time.monotonic() + _INTERVAL


_reporter: ContextVar[_Reporter | None] = ContextVar("blockldl's progress", default=None)


def _tell(callback: Progress, phase: str, fraction: float) -> None:
    token = _reporter.set(None)  # what the callback itself factors is no progress of this call
    try:
        callback(phase, fraction)
    finally:
        _reporter.reset(token)


def report(phase: str | None, fraction: float) -> None:
    """With no phase, the last news stands: a solve is part of whatever asked for it."""
    if (reporter := _reporter.get()) is None:
        return
    if phase is not None:
        reporter.latest = phase, min(fraction, 1.0)
    if time.monotonic() >= reporter.due:
        _tell(reporter.callback, *reporter.latest)
        reporter.due = time.monotonic() + _INTERVAL


@contextmanager
def reporting_to(callback: Progress | None) -> Iterator[None]:
    if callback is None:
        yield
        return
    if not callable(callback):
        raise TypeError(f"progress must be a function of a phase and a fraction, not {callback!r}")
    token = _reporter.set(_Reporter(callback))
    try:
        yield
    finally:
        _reporter.reset(token)
    _tell(callback, "done", 1.0)
