"""An optimizer's lower triangle, as a session reads it."""

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import chain_kkt, eigenvalue_inertia, regularized

from blockldl._internal import Options
from blockldl.backends._bridge import sessions


def as_host_has_it(K, rng):
    """Counted from 1, with each column's rows in any order."""
    lower = sp.tril(K, format="csc")
    order = np.lexsort((rng.random(lower.nnz), lower.tocoo().col))
    indices = (v.astype(sessions.INDEX) + 1 for v in (lower.indptr, lower.indices[order]))
    return *indices, lower.data[order]


@pytest.mark.parametrize("kind", ["IpoptSession", "ClarabelSession"])
@pytest.mark.parametrize("shift", [0, 1e-3])
def test_bare_steps(rng, kind, shift):
    K = sp.csc_array(chain_kkt(9, 5, 2))
    K = regularized(K, shift) if shift else K
    start, rows, values = as_host_has_it(K, rng)
    session, B = getattr(sessions, kind)(Options(), start, rows), rng.random((3, K.shape[0]))
    for multiple in 1, 2:
        outcome = session.factor(multiple * values, 0)
        assert outcome == (sessions.SUCCESS, eigenvalue_inertia(K)[1], K.shape[0])
        session.solve(X := B.copy())
        np.testing.assert_allclose(multiple * K @ X.T, B.T, atol=1e-5)
    values[3] = np.inf
    with pytest.raises(ValueError, match="must be finite"):
        session.factor(values, 0)
    with pytest.raises(RuntimeError, match="without factors"):
        session.solve(B)


@pytest.mark.parametrize(
    ("start", "rows", "complaint"),
    [
        ([0, 2, 3], [1, 2], "in order"),
        ([1, 9, 3], [1, 2], "in order"),
        ([1, 2, 4], [1, 2], "in order"),
        ([1, 2, 3], [1, 1], "outside"),
        ([1, 2, 3], [3, 2], "outside"),
        ([1, 3, 3], [2, 2], "duplicate"),
    ],
)
def test_a_corrupt_pattern(start, rows, complaint):
    with pytest.raises(ValueError, match=complaint):
        sessions.IpoptSession(Options(), *(np.array(v, sessions.INDEX) for v in (start, rows)))
