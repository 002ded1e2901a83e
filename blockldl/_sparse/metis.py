"""Nested dissection through the optional pymetis."""

import functools
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


@functools.cache
def is_installed() -> bool:
    return find_spec("pymetis") is not None


def require() -> None:
    try:
        import pymetis  # noqa: F401
    except ImportError as error:
        raise ImportError(
            'ordering="metis" needs pymetis, the "metis" extra of blockldl'
        ) from error


def order(indptr: Indices, indices: Indices, weights: Indices) -> Indices:
    """The elimination order of a graph without loops."""
    if len(indices) == 0:  # METIS cannot take a graph with no edges
        return np.arange(len(weights), dtype=np.int64)
    import pymetis

    graph = pymetis.CSRAdjacency(indptr, indices)
    return np.array(pymetis.nested_dissection(graph, vweights=weights)[0], dtype=np.int64)
