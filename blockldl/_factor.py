"""Stored pickles name these classes by this path."""

from blockldl._api.factor import Factor
from blockldl._api.summaries import Inertia, Info

__all__ = ["Factor", "Inertia", "Info"]
