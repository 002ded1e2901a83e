"""Nested dissection through the optional pymetis."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]

_OLDEST = (2025, 2, 2)  # the first whose nested_dissection takes a CSRAdjacency and weights


def is_installed() -> bool:
    try:
        import pymetis
    except ImportError:
        return False
    return tuple(getattr(pymetis, "version_tuple", ())) >= _OLDEST


def require() -> None:
    if not is_installed():
        raise ImportError(
            'ordering="metis" needs pymetis 2025.2.2 or later, the "metis" extra of blockldl'
        )


def order(indptr: Indices, indices: Indices, weights: Indices) -> Indices:
    """The elimination order of a graph without loops."""
    if len(indices) == 0:  # METIS cannot take a graph with no edges
        return np.arange(len(weights), dtype=np.int64)
    import pymetis

    graph = pymetis.CSRAdjacency(indptr, indices)
    return np.array(pymetis.nested_dissection(graph, vweights=weights)[0], dtype=np.int64)
