"""What a Factor reports of its matrix and of itself."""

from dataclasses import dataclass
from typing import NamedTuple


class Inertia(NamedTuple):
    """How many eigenvalues of a matrix have each sign. It is a named tuple.

    Attributes
    ----------
    positive, negative, zero : int
        They add up to the order of the matrix.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> inertia = blockldl.ldl(K).inertia
    >>> inertia.negative, inertia == (2, 1, 0)
    (1, True)
    """

    positive: int
    negative: int
    zero: int


Inertia.__module__ = "blockldl"


@dataclass(frozen=True)
class Info:
    """How a factorization went.

    Attributes
    ----------
    method : str
        The route taken: "block" or "sparse".
    blocks : int
        Constraint blocks eliminated.
    tail : str
        "dense" or "sparse": how what the blocks left was factored.
    tail_size : int
        Its order.
    pivoting : str
        In the tail: "fixed", "sytrf", "threshold", "equilibrated", "matched", "shifted" or
        "strict". Pivots that `Factor.refactor` reuses keep the name of the search that found them.
    two_by_two : int
        The 2x2 pivots.
    delayed : int
        The times that a column was passed up to a later front.
    growth : float
        The larger of the growth in the blocks' null-space bases and the largest diagonal entry of
        ``|L| |D| |L'|`` after equilibration. A dense reduced Hessian does not count.
    nbytes : int
        Memory held, with the copy of K and the analysis.
    perturbed : int
        The pivots that were replaced to keep the promise of ``signs``; 0 without that.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[2.0, 0, 1], [0, 2, 1], [1, 1, 0]])
    >>> info = blockldl.ldl(K, method="block").info
    >>> info.method, info.blocks, info.tail_size
    ('block', 1, 1)
    """

    __module__ = "blockldl"

    method: str
    blocks: int
    tail: str
    tail_size: int
    pivoting: str
    two_by_two: int
    delayed: int
    growth: float
    nbytes: int
    perturbed: int = 0
