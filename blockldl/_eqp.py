"""Stored pickles name this class by this path."""

from blockldl._api.eqp import EQPResult

__all__ = ["EQPResult"]
