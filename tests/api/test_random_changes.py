"""Seeded sequences of every call that changes a Factor, each followed by a query, against dense
LAPACK."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from changing import STARTS, Changing
from checks import assert_rebuilds

import blockldl
from blockldl._driver import border

SEEDS = int(os.environ.get("BLOCKLDL_TEST_SEEDS", 4))


class Reference:
    def __init__(self, K):
        values, vectors = np.linalg.eigh(K)
        sizes = abs(values) / (abs(values).max(initial=0) or 1)
        is_zero = sizes < 1e-14
        self.K, self.n, self.null = K, len(K), vectors[:, is_zero]
        self.inertia = (values[~is_zero] > 0).sum(), (values[~is_zero] < 0).sum(), is_zero.sum()
        self.inverse = vectors[:, ~is_zero] / values[~is_zero] @ vectors[:, ~is_zero].T
        self.condition = 1 / sizes[~is_zero].min(initial=1)
        self.b = np.cos(np.arange(self.n))

    def assert_close(self, found, expected):
        assert found.shape == expected.shape
        allowed = 1e-11 * self.condition * abs(expected).max(initial=0) + 1e-15
        assert abs(found - expected).max(initial=0) <= allowed


def solve(F, exact):
    if exact.inertia[2]:
        b = exact.K @ exact.b
        exact.assert_close(exact.K @ F.solve(b), b)
        with pytest.raises(blockldl.SingularMatrixError, match=f"rank {F.rank} of {exact.n}"):
            F.solve(b + (1 + abs(b).max()) * exact.null[:, 0])
    else:
        for b in (exact.b, np.c_[exact.b, 1j * exact.b**2]):
            exact.assert_close(F.solve(b), exact.inverse @ b)
        x = F.solve(exact.b)
        assert abs(exact.K @ x - exact.b).max(initial=0) <= 1e-12 * np.max(
            abs(exact.K) @ abs(x) + 1, initial=0
        )


def solve_by_choice(F, exact):
    if not exact.inertia[2]:
        exact.assert_close(F.solve(exact.b, tol=1e-3, precise=True), exact.inverse @ exact.b)


def lstsq(F, exact):
    exact.assert_close(F.lstsq(exact.b), exact.inverse @ exact.b)


def null_space(F, exact):
    N, sparse = F.null_space(), F.null_space(sparse=True).toarray()
    exact.assert_close(N @ N.T, exact.null @ exact.null.T)
    exact.assert_close(N @ (N.T @ sparse), sparse)
    assert sparse.shape == N.shape and (not N.size or np.linalg.matrix_rank(sparse) == N.shape[1])


def slogdet(F, exact):
    expected = (0, -np.inf) if exact.inertia[2] else tuple(np.linalg.slogdet(exact.K))
    assert F.slogdet() == pytest.approx(expected, abs=1e-12 * exact.condition + 1e-11)


def condition(F, exact):
    if exact.n and not exact.inertia[2]:
        assert 0.99 <= F.rcond() * np.linalg.cond(exact.K, 1) <= 10
        bound = F.error_bound(1.01 * exact.inverse @ exact.b, exact.b)
        assert 0.0098 <= bound <= 0.03


def inverse(F, exact):
    if exact.inertia[2]:
        with pytest.raises(blockldl.SingularMatrixError, match=f"rank {F.rank} of {exact.n}"):
            F.inverse_diagonal()
    elif exact.n:
        exact.assert_close(F.inverse_entries(np.ones(F.shape)).toarray(), exact.inverse)
        exact.assert_close(np.diag(F.inverse_diagonal()) + 1, exact.inverse * np.eye(exact.n) + 1)
        own = F.inverse_entries().toarray()
        exact.assert_close(np.where(exact.K != 0, own, exact.inverse), exact.inverse)


def factors(F, exact):
    assert_rebuilds(F, sp.csc_array(exact.K))


QUERIES = [solve_by_choice, lstsq, null_space, slogdet, condition, inverse, factors]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("has_border", [True, False])
@pytest.mark.parametrize("start", STARTS)
def test_a_sequence(start, has_border, seed, monkeypatch):
    if has_border:
        for name in ("_OVERHEAD", "_COST_OF_MULTIPLIER", "_COST_OF_COMPLEMENT"):
            monkeypatch.setattr(border, name, 0)
    rng = np.random.default_rng([seed, has_border])
    changing = Changing(start, rng)
    for _ in range(30):
        print(changing.step())
        F, exact = changing.F, Reference(changing.dense)
        if exact.condition > 1e8:  # the reference itself is then in doubt
            continue
        for query in (QUERIES[rng.integers(len(QUERIES))], solve)[:: rng.choice([1, -1])]:
            assert (F.inertia, F.shape) == (exact.inertia, exact.K.shape)
            query(F, exact)
