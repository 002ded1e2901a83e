"""Nonsingular matrices, with options, that reach every kind of factors."""

import numpy as np
import scipy.sparse as sp
from matrices import (
    chain_kkt,
    dense_indefinite,
    grid_laplacian,
    paper_kkt,
    regularized,
    saddle,
)

RNG = np.random.default_rng(5)
NONSINGULAR = {
    "dense tail": (paper_kkt([(12, 4), (9, 6)]), {}),
    "sparse tail": (chain_kkt(30, 6, 3, linking=1), {}),
    "regularized blocks": (regularized(paper_kkt([(12, 4), (9, 6)]), 1e-8), {}),
    "tiny": (dense_indefinite(7, RNG)[0], {}),
    "simplicial columns": (grid_laplacian(25), {}),
    "tall simplicial columns": (
        saddle(sp.eye_array(300), RNG.random((20, 300))),
        {"method": "sparse"},
    ),
    "delays": (grid_laplacian(20) - 3.9 * sp.eye_array(400), {"pivot_threshold": 0.3}),
    "wide pairs": (saddle(np.zeros((330, 330)), RNG.standard_normal((330, 330))), {}),
    "subtrees": (grid_laplacian(12, 3) - 2.9 * sp.eye_array(12**3), {"threads": 3}),
    "growth": (
        sp.csc_array([[1e-13, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]),
        {"ordering": "natural"},
    ),
}
