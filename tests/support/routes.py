"""A small, well-conditioned matrix for each way of factoring, and a singular twin of each.

The samples in tests/data hold their factors, so these matrices must stay as they are.
"""

import numpy as np
import scipy.sparse as sp
from matrices import chain_kkt, grid_laplacian, paper_kkt, regularized, saddle


def _ring(n):
    """It has no diagonal, so only 2x2 pivots serve."""
    links = sp.coo_array((1.0 + np.arange(n) % 2, (np.arange(n), (np.arange(n) + 1) % n)))
    return links + links.T


def _with_repeated_row(K, row):
    source = np.r_[np.arange(K.shape[0]), row]
    return sp.csc_array(sp.csr_array(K)[source][:, source])


_BLOCKS = paper_kkt([(8, 3), (7, 4), (6, 2)])
_GROWING = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])
_NONSINGULAR = {
    "one front": (_ring(6), {}),
    "dense tail": (_BLOCKS, {"method": "block"}),
    "sparse tail": (chain_kkt(30, 3, 1), {"method": "block"}),
    "regularized blocks": (regularized(_BLOCKS, 1e-8), {}),
    "fixed": (grid_laplacian(6), {}),
    "growth": (_GROWING, {"ordering": "natural"}),
    "threshold": (grid_laplacian(6) - 2.9 * sp.eye_array(36), {"pivot_threshold": 0.3}),
    "matching": (_ring(30), {"method": "sparse"}),
}

ROUTES = {name: (sp.csc_array(K), options) for name, (K, options) in _NONSINGULAR.items()}
for name, (K, options) in _NONSINGULAR.items():
    ROUTES[f"{name}, singular"] = _with_repeated_row(K, K.shape[0] - 2), options
ROUTES["singular reduced Hessian"] = _with_repeated_row(_BLOCKS, 0), {"method": "block"}


# Format 1 could not hold the factors of these.
_COPIES = sp.hstack([-np.ones((90, 1)), sp.eye_array(90)])
_PINNED_COPIES = saddle(sp.eye_array(91), sp.vstack([_COPIES, sp.eye_array(90, 91, k=1)]))
SHIFTED_ROUTES = {"shifted, singular": (_PINNED_COPIES, {})}
ROUTES |= SHIFTED_ROUTES
