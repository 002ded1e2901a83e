"""A nonsingular matrix from which a singular K's pseudo-determinant and pseudo-inverse follow.

The plain queries then do the work, with all their checks. Hidden rows are carried along, but count
for no length of a null vector.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need, factors_with, remembered
from blockldl._driver.setup import Setup
from blockldl._driver.solver import Solver
from blockldl._matrix.convert import unit_columns
from blockldl._queries import inverse
from blockldl._queries.determinant import slogdet
from blockldl._queries.sparse_projection import SparseProjection, sparse_projection
from blockldl._runtime.annotations import Floats, Integers
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.tolerances import ALARMING


def _factored(matrix: Any, singular: Numeric) -> Numeric:
    """Fit for selected inversion, and with K's analysis if that fits. Any asymmetry was accepted
    with K."""
    solver = Solver(Setup(None, "sparse", "auto", None, singular.threads, asymmetry=np.inf))
    solver.factor_like(matrix, singular.analysis())
    numeric = factors_with(Need.INVERSION, solver.current())
    if numeric.zero or not numeric.certain:
        raise np.linalg.LinAlgError(
            "K's null space is not determined to working precision: no gap sets its zero "
            "eigenvalues apart from the others"
        )
    return numeric


def null_basis(numeric: Numeric) -> Floats:
    """Dense, and the identity in the rows of the zero pivots. Shifted factors have none, and give
    any basis."""
    if numeric.is_inexact:
        starts = np.random.default_rng(0).standard_normal((numeric.n, numeric.zero))
    else:
        starts = unit_columns(numeric.n, remembered(numeric, Numeric.redundancies)[0])
    return numeric.null_vectors(starts)


def inner_products(left: Floats, right: Floats) -> Floats:
    """left' right. For a few long columns BLAS would wake its threads, which then hinder ours."""
    products: Floats = np.einsum("ij,ik->jk", left, right)
    return products


def _independent_rows(Z: Floats) -> Integers:
    """Those that elimination with partial pivoting takes."""
    require_room_for_blas(2 * Z.nbytes)
    rows = scipy.linalg.lu(Z, p_indices=True, check_finite=False)[0]
    return np.flatnonzero(rows < Z.shape[1])


class Pinned:
    """K + c E E', where E has a unit column for each null vector. Let G be its inverse.

    Z = c G E is the null basis that is the identity in those rows. The determinant is c**nullity
    times K's pseudo-determinant over det(Z' Z). The pseudo-inverse is P G P, with the projector
    P = I - Z inverse(Z' Z) Z'. Stiff pins in well-chosen rows keep Z and G small, so that little
    cancels.
    """

    def __init__(self, numeric: Numeric) -> None:
        K, hidden = numeric.copy_of_matrix(), numeric.hidden
        rows = hidden + _independent_rows(null_basis(numeric)[hidden:])
        self._stiffness = 2 * float(abs(K.data).max(initial=0)) or 1  # it cancels no entry
        pins = sp.csr_array((np.full(len(rows), self._stiffness), (rows, rows)), shape=K.shape)
        self._factors = _factored(K + pins, numeric)
        self._Z = checked.solve(self._factors, self._stiffness * unit_columns(numeric.n, rows))
        self._Z[:hidden] = 0
        self._gram = inner_products(self._Z, self._Z)

    def log_determinant(self) -> float:
        of_pins = len(self._gram) * np.log(self._stiffness)
        return float(slogdet(self._factors)[1] - of_pins + np.linalg.slogdet(self._gram)[1])

    def inverse_diagonal(self) -> Floats:
        diagonal, Z = inverse.diagonal(self._factors), self._Z
        dual = Z @ np.linalg.inv(self._gram)  # P = I - dual Z'
        GZ = checked.solve(self._factors, Z)
        correction: Floats = np.einsum("ij,ij->i", dual, dual @ inner_products(Z, GZ) - 2 * GZ)
        return diagonal + correction


class Bordered:
    """[[K, N], [N', 0]] for a null basis N, which is sparse however many columns it has.

    Its inverse starts with the pseudo-inverse. Its determinant is the pseudo-determinant times that
    of [[I, N], [N', 0]].
    """

    def __init__(self, numeric: Numeric, projection: SparseProjection) -> None:
        N = sp.vstack([sp.csr_array((numeric.hidden, numeric.zero)), projection.N])
        matrix = sp.block_array([[numeric.copy_of_matrix(), N], [N.T, None]], format="csr")
        self._factors, self._augmented = _factored(matrix, numeric), projection.augmented
        self._n = numeric.n

    def log_determinant(self) -> float:
        return slogdet(self._factors)[1] - slogdet(self._augmented)[1]

    def inverse_diagonal(self) -> Floats:
        return inverse.diagonal(self._factors)[: self._n]


def completion(numeric: Numeric) -> Pinned | Bordered:
    sparse = sparse_projection(numeric)
    if sparse is None or sparse.augmented.margin * ALARMING < 1:  # N' N would lose half the digits
        return Pinned(numeric)
    return Bordered(numeric, sparse)
