"""A matrix with dense terms of low rank, held without their fill.

K = M + U diag(w) U' is the Schur complement of the leading block in the sparse matrix

    [[-diag(1 / w), U'],
     [U,            M ]].

That matrix is what gets factored, and its leading rows are *hidden* from the user. Its solution for
[0, b] ends in the x with K x = b, and its inverse ends in K's. Its inertia is K's plus that of the
hidden diagonal, and its determinant is their product.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockldl._matrix.convert import right_hand_side
from blockldl._runtime.annotations import Floats


class WithTerms:
    """M + U diag(weights) U', as far as products with it go."""

    def __init__(self, M: Any, U: Any, weights: Floats) -> None:
        self.M, self.U, self.weights = M, U, weights

    def hidden_part(self, x: Any) -> Any:
        """The hidden unknowns that go with these columns."""
        return self.weights[:, None] * (self.U.T @ x)

    def __matmul__(self, x: Any) -> Any:
        return self.M @ x + self.U @ self.hidden_part(x)

    def __abs__(self) -> "WithTerms":
        """At least K's magnitudes."""
        return WithTerms(abs(self.M), abs(self.U), abs(self.weights))

    def terms(self) -> Any:
        """Their sum, written out and exactly symmetric."""
        lower = sp.tril(self.U @ sp.diags_array(self.weights) @ self.U.T, format="csc")
        return sp.csc_array(lower + sp.tril(lower, -1).T)


def as_user_sees(held: Any, hidden: int) -> Any:
    """K, from the csr_array that is factored for it."""
    if not hidden:
        return held
    return WithTerms(held[hidden:, hidden:], held[hidden:, :hidden], -1 / held.diagonal()[:hidden])


def padded(b: Any, hidden: int, rows: int) -> Any:
    """The right-hand side for the matrix of so many rows that is factored."""
    b = right_hand_side(b, rows - hidden)
    return np.concatenate([np.zeros((hidden, *b.shape[1:])), b]) if hidden else b
