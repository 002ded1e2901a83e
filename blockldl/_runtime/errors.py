"""The package's exceptions."""

from numpy.linalg import LinAlgError


class SingularMatrixError(LinAlgError, RuntimeError):
    """The matrix is singular, and the system has no solution.

    It is both a `numpy.linalg.LinAlgError` and a `RuntimeError`.

    Examples
    --------
    >>> import numpy as np
    >>> import blockldl
    >>> K = np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 1]])  # rows 0 and 2 are equal
    >>> blockldl.ldl(K).solve([1, 5, 3])
    Traceback (most recent call last):
    blockldl.SingularMatrixError: K is singular (rank 2 of 3)... Rows 0, 2 contradict each other
    """

    __module__ = "blockldl"


class NotSymmetricError(ValueError):
    """Arguments: i, j, K[i, j], K[j, i]."""

    def __str__(self) -> str:
        i, j, entry, mirror = self.args
        return (
            f"K is not symmetric: K[{i}, {j}] = {entry!r} but K[{j}, {i}] = {mirror!r}. "
            'If K holds only one triangle, pass triangle="lower" or triangle="upper"'
        )


class NoMirrorError(ValueError):
    """The pattern is not symmetric, and the caller has asked to be told."""


class NotFiniteError(ValueError):
    """Arguments: i, j, K[i, j]."""

    def __str__(self) -> str:
        i, j, entry = self.args
        return f"K must be finite, with no NaN or Inf, but K[{i}, {j}] = {entry}"


class NotFiniteRightHandSide(ValueError):
    def __str__(self) -> str:
        return "b must be finite, with no NaN or Inf"


def outside_the_plan(i: int, j: int) -> ValueError:
    return ValueError(f"K is outside the plan's pattern, which has no entry [{i}, {j}]")
