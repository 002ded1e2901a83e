"""Every public call of a Factor, on every way of holding factors, against dense LAPACK."""

import copy
import functools
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_is_root, assert_rebuilds
from matrices import eigenvalue_inertia
from routes import ROUTES, SHIFTED_ROUTES

import blockldl

SAMPLES = ["format-1-d6ed177", "format-1-7396fd9", "format-1-010c75c", "format-2", "format-3"]


@functools.cache
def stored_in(sample):
    """Never regenerate these files: they stand for what users have stored."""
    path = Path(__file__).parents[1] / "data" / f"{sample}.pickle"
    return pickle.loads(path.read_bytes())


def fresh(name):
    K, options = ROUTES[name]
    return blockldl.ldl(K, **options)


def planned(name):
    K, options = ROUTES[name]
    return blockldl.analyze(2 * K, **options).factor(K)


def refactored(F, name):
    for multiple in (-2, 3, 1):
        F.refactor(multiple * ROUTES[name][0])
    return F


def after_every_call(F, name):
    for call in CALLS:
        if call not in CHANGES:
            call(F, Reference(name))
    return F


HOLDINGS = {
    "fresh": fresh,
    "planned": planned,
    "refactored": lambda name: refactored(fresh(name), name),
    "used": lambda name: after_every_call(fresh(name), name),
    "copied": lambda name: copy.copy(fresh(name)),
    "refactored, copied": lambda name: copy.deepcopy(refactored(fresh(name), name)),
    "copied, refactored": lambda name: refactored(copy.copy(fresh(name)), name),
    "copied, used": lambda name: after_every_call(copy.copy(fresh(name)), name),
    **{s: lambda name, s=s: pickle.loads(stored_in(s)[name]) for s in SAMPLES},
}


@functools.cache
class Reference:
    def __init__(self, name):
        self.K = ROUTES[name][0].toarray()
        self.n, self.inertia = len(self.K), eigenvalue_inertia(sp.csc_array(self.K))
        self.is_singular, self.has_one_repeat = "singular" in name, name not in SHIFTED_ROUTES
        self.inverse = np.linalg.pinv(self.K, 1e-11, hermitian=True)
        self.b = np.cos(np.arange(self.n))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * abs(expected).max())


def describe(F, exact):
    assert (F.inertia, F.rank) == (exact.inertia, exact.n - exact.inertia[2])
    assert (F.shape, F.dtype) == (exact.K.shape, float)
    assert F.nnz >= exact.n and F.info.nbytes > 0 and F.info.growth >= 1
    assert str(exact.inertia) in repr(F)


def solve(F, exact):
    for b in (exact.K @ exact.b, 1j * exact.K, sp.csc_array(exact.K[:, :2])):
        assert_close(exact.K @ F.solve(b), sp.csc_array(b).toarray() if sp.issparse(b) else b)
    assert abs(exact.K @ F(exact.K, refine=0) - exact.K).max() < 1e-5 * abs(exact.K).max()


def solve_any_load(F, exact):
    if exact.is_singular:
        rows = rf"\d+, {exact.n - 1}" if exact.has_one_repeat else ".*"
        with pytest.raises(blockldl.SingularMatrixError, match=f"Rows {rows} contra"):
            F.solve(exact.b)
    else:
        assert_close(F.solve(exact.b), exact.inverse @ exact.b)


def lstsq(F, exact):
    assert_close(F.lstsq(exact.b), exact.inverse @ exact.b)


def null_space(F, exact):
    N = F.null_space()
    assert abs(N @ N.T + exact.K @ exact.inverse - np.eye(exact.n)).max() < 1e-9


def sparse_null_space(F, exact):
    N = F.null_space(sparse=True)
    assert N.shape[1] == exact.inertia[2]
    assert N.nnz == (2 if exact.has_one_repeat else 4) * exact.inertia[2]
    assert abs(exact.K @ N).max(initial=0) < 1e-12


def slogdet(F, exact):
    expected = (0, -np.inf) if exact.is_singular else tuple(np.linalg.slogdet(exact.K))
    assert F.slogdet() == pytest.approx(expected, abs=1e-9)


def pseudo(F, exact):
    values = np.linalg.eigvalsh(exact.K)
    values = values[np.argsort(abs(values))[exact.inertia[2] :]]
    expected = np.sign(values).prod(), np.log(abs(values)).sum()
    assert F.slogdet(pseudo=True) == pytest.approx(expected, abs=1e-9)
    assert abs(F.inverse_diagonal(pseudo=True) - exact.inverse.diagonal()).max() < 1e-9


def rcond(F, exact):
    expected = 0 if exact.is_singular else 1 / np.linalg.cond(exact.K, 1)
    assert 0.999 * expected <= F.rcond() <= 10 * expected


def error_bound(F, exact):
    bound = F.error_bound(1.001 * exact.inverse @ exact.b, exact.b)
    assert bound == pytest.approx(np.inf if exact.is_singular else 0.001 / 1.001, rel=1e-4)


def inverse(F, exact):
    if exact.is_singular:
        for call in (F.inverse_diagonal, F.inverse_entries):
            with pytest.raises(blockldl.SingularMatrixError, match="no inverse"):
                call()
    else:
        assert_close(F.inverse_entries(np.ones(F.shape)).toarray(), exact.inverse)
        assert abs(F.inverse_diagonal() - exact.inverse.diagonal()).max() < 1e-9


def operator(F, exact):
    inverse, B = F.inverse, exact.K[:, :3]
    for X in (
        inverse @ B,
        inverse.H @ B,
        (B.T @ inverse).T,
        np.array([*map(inverse.T.matvec, B.T)]).T,
    ):
        assert_close(exact.K @ X, B)


def factors(F, exact):
    assert_rebuilds(F, exact.K)


def root(F, exact):
    assert_is_root(F.root(), exact.K, exact.inertia)


def store(F, exact):
    solve_any_load(pickle.loads(pickle.dumps(F)), exact)


def refactor(F, exact):
    F.refactor(-exact.K)
    assert_close(F.lstsq(exact.b), -exact.inverse @ exact.b)


def shift(F, exact):
    """A constraint stays one, since method="block" needs some."""
    weights = (
        1.0 * exact.K.diagonal().astype(bool) if exact.K.diagonal().any() else np.ones(exact.n)
    )
    for amount in (50, 0.37):
        F.refactor(shift=amount * weights)
    K = exact.K + 0.37 * np.diag(weights)
    assert F.inertia == eigenvalue_inertia(sp.csc_array(K))
    assert_close(K @ F.solve(K @ exact.b, tol=1e-13, precise=True), K @ exact.b)


def change(F, exact):
    F.append(exact.b, 3)
    F.update(u := np.sin(np.arange(exact.n + 1)), -2)
    F.delete(1)
    K = np.block([[exact.K, exact.b[:, None]], [exact.b, 3]]) - 2 * np.outer(u, u)
    K = np.delete(np.delete(K, 1, 0), 1, 1)
    assert F.inertia == eigenvalue_inertia(sp.csc_array(K))
    assert_close(K @ F.solve(K @ exact.b), K @ exact.b)


CHANGES = [refactor, shift, change]
CALLS = [describe, solve, solve_any_load, lstsq, null_space, sparse_null_space, slogdet, rcond]
CALLS += [error_bound, inverse, pseudo, operator, factors, root, store, *CHANGES]


GRID = [
    (name, holding)
    for name in ROUTES
    for holding in HOLDINGS
    if not (name in SHIFTED_ROUTES and holding.startswith("format-1"))
]


@pytest.mark.parametrize("name", SHIFTED_ROUTES)
def test_the_shifted_routes_are_taken(name):
    assert {HOLDINGS[way](name).info.pivoting for way in ("fresh", "format-2", "format-3")} == {
        "shifted"
    }


@pytest.mark.parametrize(("name", "holding"), GRID)
def test_each_call_as_the_first(name, holding):
    for call in CALLS:
        call(HOLDINGS[holding](name), Reference(name))


def test_the_calls_cover_the_public_names():
    source = "".join(map(inspect.getsource, [*CALLS, assert_rebuilds]))
    assert [n for n in dir(blockldl.Factor) if n[0] != "_" and f"F.{n}" not in source] == []
