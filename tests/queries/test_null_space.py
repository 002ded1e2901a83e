"""The null space and least squares, against eigenvectors."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from matrices import (
    FAMILIES,
    redundant,
    rescaled,
)

import blockldl


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [3, 12, 60])
@pytest.mark.parametrize("seed", range(3))
def test_null_space_and_least_squares(family, size, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(size, rng)
    if inertia is None or not inertia[2]:
        K, inertia = redundant(size, rng)
    F, dense = blockldl.ldl(K), K.toarray()
    F = pickle.loads(pickle.dumps(F)) if seed == 2 else F
    values, vectors = np.linalg.eigh(dense)
    order = np.argsort(abs(values))
    null, rest = order[: inertia[2]], order[inertia[2] :]
    tolerance = 1e-13 * abs(values).max() / abs(values[rest]).min() if len(rest) else 1e-15
    N = F.null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert scipy.linalg.subspace_angles(N, vectors[:, null]).max() <= tolerance
    b = np.c_[rng.standard_normal((len(dense), 2)), np.eye(len(dense))[-1], 0 * dense[0]]
    expected = vectors[:, rest] @ (vectors[:, rest].T @ b / values[rest, None])
    limit = tolerance * max(abs(expected).max(), 1)
    np.testing.assert_allclose(F.lstsq(b), expected, rtol=0, atol=limit)
    np.testing.assert_allclose(F.lstsq(1j * b[:, 0]), 1j * expected[:, 0], rtol=0, atol=limit)
    assert F.rcond() == 0
    for call in (F.inverse_diagonal, F.inverse_entries):
        with pytest.raises(blockldl.SingularMatrixError, match="no inverse"):
            call()


def test_the_null_space_survives_bad_scaling(rng):
    K, inertia = redundant(40, rng)
    K = rescaled(K, 4, rng)
    N = blockldl.ldl(K).null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(inertia[2]), atol=1e-13)
    assert abs(K @ N).max() <= 1e-13 * abs(K).max()
