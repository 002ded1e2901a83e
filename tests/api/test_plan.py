"""analyze, and the reuse of analyses by spsolve and factorized."""

import importlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from matrices import (
    FAMILIES,
    chain_kkt,
    grid_laplacian,
    paper_kkt,
    rescaled,
)

import blockldl
from blockldl._driver import reuse

MATRICES = {
    "dense tail": paper_kkt([(20, 6)] * 8),
    "sparse tail": chain_kkt(200, 10, 6),
    "grid": grid_laplacian(40),
    "tiny": sp.csc_array(np.eye(5) + 1),
}


@pytest.mark.parametrize("name", MATRICES)
def test_predictions_and_shared_use(name):
    K = MATRICES[name]
    plan, F = blockldl.analyze(K), blockldl.ldl(K)
    assert (plan.nnz, plan.shape) == (F.nnz, K.shape)
    assert 0.6 <= plan.nbytes / F.info.nbytes <= 1.1 or name == "tiny"
    with ThreadPoolExecutor(4) as pool:
        factors = [*pool.map(lambda k: plan.factor(k * K), range(1, 9))]
    factors[0].refactor(-K)
    for k, G in enumerate(factors, 1):
        assert_solves(G, -K if k == 1 else k * K)
    assert plan.factor(K).solve(K[:, [0]]).tobytes() == F.solve(K[:, [0]]).tobytes()


@pytest.mark.parametrize("family", FAMILIES)
def test_other_values_and_zeros_within_the_pattern(rng, family):
    K = family(30, rng)[0]
    plan = blockldl.analyze(abs(K) + sp.eye_array(K.shape[0]))
    for other in (K, -K, sp.csr_array(K.shape)):
        assert plan.factor(other).inertia == blockldl.ldl(other).inertia
    assert blockldl.analyze(K).factor(K).inertia == blockldl.ldl(K).inertia


@pytest.mark.parametrize("options", [{}, {"triangle": "lower"}])
def test_outside_the_pattern(options):
    K = grid_laplacian(4)
    plan = blockldl.analyze(K, **options)
    for other in (K @ K, grid_laplacian(5)):
        with pytest.raises(ValueError, match="outside the plan's pattern"):
            plan.factor(other)
    assert_right(plan.factor(K), K, (16, 0, 0))
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(plan)


@pytest.fixture
def fresh_reuse(monkeypatch):
    monkeypatch.setattr(reuse, "_kept", ())


@pytest.mark.filterwarnings("ignore::scipy.sparse.linalg.MatrixRankWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_reuse_never_changes_the_bits(fresh_reuse, rng, family):
    K = family(60, rng)[0]
    sequence = [K, rescaled(K, 3, rng), -K, K.copy(), K]
    coo = K.tocoo()
    sequence[3].data[(coo.row % 7 == 0) | (coo.col % 7 == 0)] = 0
    b = K @ np.ones(K.shape[0])
    reused = [blockldl.spsolve(A, b).tobytes() for A in sequence]
    for A, expected in zip(sequence, reused, strict=True):
        reuse._kept = ()
        assert blockldl.spsolve(A, b).tobytes() == expected


def test_only_the_drop_ins_reuse(fresh_reuse, log):
    K = MATRICES["sparse tail"]
    for k in (1, 2, 3):
        blockldl.spsolve(k * K, np.ones(K.shape[0]))
        blockldl.factorized(k * K)
    assert log.text.count("block route:") == 1
    blockldl.ldl(K)
    assert log.text.count("block route:") == 2


@pytest.mark.parametrize("megabytes", [0, 1, 100])
def test_the_cache_is_bounded(monkeypatch, megabytes):
    monkeypatch.setenv("BLOCKLDL_PLAN_CACHE_MB", str(megabytes))
    importlib.reload(reuse)
    try:
        for side in range(30, 70, 5):
            blockldl.spsolve(grid_laplacian(side), np.ones(side**2))
        assert sum(entry[1].nbytes for entry in reuse._kept) <= megabytes * 2**20
        assert bool(megabytes) <= len(reuse._kept) <= 4
    finally:
        monkeypatch.undo()
        importlib.reload(reuse)
