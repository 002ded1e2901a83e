"""Stored pickles name these classes by this path."""

from blockldl._api.factor import Factor, Inertia, Info

__all__ = ["Factor", "Inertia", "Info"]
