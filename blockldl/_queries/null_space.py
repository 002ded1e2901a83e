"""A dense, orthonormal basis of the null space."""

from typing import Any

import numpy as np
import scipy.linalg

from blockldl._driver import checked
from blockldl._driver.numeric import Numeric
from blockldl._driver.policy import Need
from blockldl._matrix.convert import unit_columns
from blockldl._queries.condition import one_norm
from blockldl._runtime.annotations import Floats
from blockldl._runtime.memory import require_room_for_blas
from blockldl._runtime.messages import warn
from blockldl._runtime.tolerances import ALARMING, AT_ROUNDING

_PANEL = 64  # columns: enough for fast matrix products
_PROJECTIONS = 3  # at most, to mend what orthogonalizing has magnified
_QR_COPIES = 2  # of its matrix, that scipy.linalg.qr makes


def _orthonormal_beside(panel: Floats, earlier: Floats) -> Floats:
    """Block Gram-Schmidt, done twice, since normalizing magnifies what the first turn leaves."""
    for _ in range(2 if earlier.size else 1):
        require_room_for_blas(_QR_COPIES * panel.nbytes)
        beside: Any = panel - earlier @ (earlier.T @ panel)
        panel = scipy.linalg.qr(beside, mode="economic", check_finite=False)[0]
    return panel


def orthonormal_basis(numeric: Numeric) -> tuple[Floats, float]:
    """From stable factors. Also return the size of K times the basis, over that of K.

    Each zero pivot gives an independent null vector. Orthogonalizing them can magnify their errors,
    so they are then refined again. That goes by panels, between which Ctrl-C is heard.
    """
    K, rows = numeric.copy_of_matrix(), numeric.redundancies()[0]
    basis, norm, worst = np.empty((numeric.n, len(rows)), order="F"), one_norm(K) or 1, 0.0
    for first in range(0, len(rows), _PANEL):
        panel = unit_columns(numeric.n, rows[first : first + _PANEL])
        for _ in range(_PROJECTIONS):
            panel = _orthonormal_beside(numeric.null_vectors(panel), basis[:, :first])
            if (error := abs(K @ panel).max() / norm) <= AT_ROUNDING:
                break
        basis[:, first : first + _PANEL], worst = panel, np.maximum(worst, error)
    return basis, worst


def without_hidden_rows(basis: Floats, hidden: int) -> Floats:
    """Orthonormal again. The hidden unknowns are never much larger than the others."""
    return _orthonormal_beside(basis[hidden:], basis[hidden:, :0]) if hidden else basis


def null_space(numeric: Numeric) -> Floats:
    if not numeric.zero:
        return np.zeros((numeric.n - numeric.hidden, 0))
    basis, error = orthonormal_basis(checked.require(Need.STABILITY, numeric))
    if not error <= ALARMING:
        warn(f"the null space may be inaccurate: K N reaches {error:.1e} of K")
    return without_hidden_rows(basis, numeric.hidden)
