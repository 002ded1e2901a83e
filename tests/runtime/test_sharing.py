"""Threads that share factors, plans and the analyses of spsolve. With no GIL, they truly race."""

import pickle
import sysconfig

import numpy as np
import pytest
from checks import backward_error
from matrices import barrier, chain_kkt, grid_laplacian, hollow, indefinite, paper_kkt
from processes import words_printed_by
from racing import race

import blockldl

SYSTEMS = {
    "one front": lambda rng: indefinite(12, rng)[0],
    "fixed pivots": lambda rng: grid_laplacian(12),
    "pivoting": lambda rng: hollow(80, rng)[0],
    "barrier": lambda rng: barrier(80, rng)[0],
    "blocks, dense tail": lambda rng: paper_kkt([(12, 4)] * 4),
    "blocks, sparse tail": lambda rng: chain_kkt(30, 8, 5),
}

IMPORT_EVERYTHING = """
import importlib, pkgutil, sys, blockldl
names = [module.name for module in pkgutil.walk_packages(blockldl.__path__, "blockldl.")]
private = [importlib.import_module(name) for name in names if "._" in name]
print(len(private) > 100, sys._is_gil_enabled())
"""


@pytest.fixture(params=SYSTEMS)
def K(request, rng):
    return SYSTEMS[request.param](rng)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_importing_leaves_the_gil_off():
    assert words_printed_by(IMPORT_EVERYTHING) == ["True", "False"]


def test_solves_beside_refactors_see_one_matrix_or_the_other(K):
    F, b, matrices = blockldl.ldl(K), np.ones(K.shape[0]), (K, 2 * K)
    inertia = F.inertia

    def work(thread):
        for turn in range(150):
            if thread < 2:
                F.refactor(matrices[turn % 2])
            x = (F if turn % 30 else pickle.loads(pickle.dumps(F))).solve(b)
            assert min(backward_error(M, x, b) for M in matrices) <= 1e-12
            assert (F.inertia, F.info.nbytes > 0) == (inertia, True)

    race(work)


def test_queries_beside_refactors(K):
    """The values stay, so every answer is known."""
    F, inverse = blockldl.ldl(K), np.linalg.inv(K.toarray())
    logarithm = np.linalg.slogdet(K.toarray())[1]

    def work(thread):
        for _ in range(10):
            if thread == 0:
                F.refactor(K)
            assert F.slogdet()[1] == pytest.approx(logarithm)
            assert abs(F.inverse_diagonal() - inverse.diagonal()).max() < 1e-6 * abs(inverse).max()

    race(work)


def test_threads_race_for_a_fresh_plans_lazy_parts(K):
    b = np.ones(K.shape[0])
    expected = blockldl.analyze(K).factor(K).solve(b)
    for _ in range(20):
        plan = blockldl.analyze(K)
        for x, nbytes in race(lambda _, plan=plan: (plan.factor(K).solve(b), plan.nbytes)):
            assert np.array_equal(x, expected)
            assert nbytes > 0


def test_more_patterns_than_spsolve_keeps():
    matrices = [make(np.random.default_rng(0)) for make in SYSTEMS.values()]
    systems = [(K, np.ones(K.shape[0])) for K in matrices]
    expected = [blockldl.spsolve(K, b) for K, b in systems]

    def work(thread):
        for which in np.random.default_rng(thread).integers(len(systems), size=150):
            assert np.array_equal(blockldl.spsolve(*systems[which]), expected[which])

    race(work)
