"""splu beside SciPy's."""

import inspect
import pickle

import disguised
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import outcome
from matrices import chain_kkt, grid_laplacian, saddle

import blockldl

K = sp.csc_array(chain_kkt(6, 4, 2))
MESH = grid_laplacian(18, 2)
OPTIONS = [
    {},
    {"permc_spec": "NATURAL"},
    {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.1, "relax": 2, "panel_size": 4},
    {"options": {"SymmetricMode": True, "Equil": False}},
]


def test_signature():
    ours, theirs = (inspect.signature(m.splu).parameters.values() for m in (blockldl, spla))
    assert [(p.name, p.default) for p in ours] == [
        (p.name, p.default or None)
        for p in theirs  # older versions have {} for no options
    ]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("kind", ["saddle", "float32", "integers", *disguised.HIDDEN[::2]])
def test_the_attributes_satisfy_scipys_equation(rng, kind, options):
    plain = {"saddle": K, "float32": K.astype("f4"), "integers": MESH.astype(int)}
    A = plain[kind] if kind in plain else kind(MESH, rng)
    lu, theirs = blockldl.splu(A, **options), spla.splu(A, **options)
    assert isinstance(lu, spla.SuperLU) and type(lu) is not spla.SuperLU
    assert (lu.shape, lu.nnz, lu.L.dtype) == (theirs.shape, theirs.nnz, theirs.L.dtype)
    product = (lu.L @ lu.U).toarray()[np.ix_(lu.perm_r, lu.perm_c)]
    assert abs(product - A.toarray()).max() <= 100 * np.finfo(lu.L.dtype).eps * abs(A).max()


@pytest.mark.parametrize(
    "options",
    [
        {"permc_spec": "NATURAL", "diag_pivot_thresh": 0},
        {"permc_spec": "natural", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}},
        {"options": {"ColPerm": "NATURAL", "DiagPivotThresh": 0}},
    ],
)
def test_a_cholesky_factor_is_scipys(options):
    lu = blockldl.splu(MESH, **options)
    assert type(lu) is spla.SuperLU
    assert (lu.U != spla.splu(MESH, **options).U).nnz == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.splu(K, permc_spec="best"),
        lambda m: m.splu(K, options={"Speed": 1}),
        lambda m: m.splu(K, diag_pivot_thresh="low"),
        lambda m: m.splu(K[:, 1:]),
        lambda m: m.splu(saddle(np.eye(2), np.ones((2, 2)))),
        lambda m: m.splu(K).solve(np.ones(3)),
        lambda m: m.splu(K).solve(np.ones(K.shape[0]), trans="X"),
        lambda m: pickle.dumps(m.splu(K)),
    ],
)
def test_errors_are_scipys(call):
    ours, theirs = (outcome(lambda m=m: call(m))[0] for m in (blockldl, spla))
    assert isinstance(theirs, Exception) and isinstance(ours, type(theirs))


def test_another_format_is_converted_with_scipys_warning():
    with pytest.warns(sp.SparseEfficiencyWarning) as caught:
        lu = blockldl.splu(K.tocsr())
    assert caught[0].filename == __file__
    np.testing.assert_allclose(K @ lu.solve(np.ones(K.shape[0])), 1)
