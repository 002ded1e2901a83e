"""spsolve and factorized beside SciPy's own, and under SciPy's own tests."""

import importlib
import inspect
import warnings

import numpy as np
import pytest
import scipy
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import backward_error, outcome
from matrices import chain_kkt, saddle

import blockldl

K = sp.csc_array(np.ceil(8 * chain_kkt(2, 4, 2).toarray()))
N = K.shape[0]
B = np.arange(3.0 * N).reshape(N, 3) % 5
SINGULAR = saddle(np.eye(2), np.ones((2, 2)))

MATRICES = {
    "csc": K,
    "csr_matrix": sp.csr_matrix(K),
    "coo": K.tocoo(),
    "dense": K.toarray(),
    "float32": K.astype("f4"),
    "int8": K.astype("i1"),
    "int64": K.astype("i8"),
    "complex": K * (1 + 1j),
    "unsymmetric": sp.csc_array(K + sp.eye_array(N, k=2)),
    "unsymmetric matrix": sp.csr_matrix(K + sp.eye_array(N, k=2)),
    "triangle": sp.csc_array(sp.tril(K) + sp.eye_array(N)),
    "not square": K[:, 1:],
    "empty": sp.csc_array((0, 0)),
}
RIGHT_HAND_SIDES = {
    "vector": B[:, 0],
    "column": B[:, :1],
    "matrix": B,
    "list": B[:, 0].tolist(),
    "float32": B.astype("f4"),
    "int8": B[:, 0].astype("i1"),
    "complex": B * 1j,
    "sparse": sp.csc_array(B),
    "sparse csr": sp.csr_matrix(B),
    "sparse column": sp.csc_array(B[:, :1]),
    "short": B[1:],
    "empty": np.zeros(0),
    "nan": np.full(N, np.nan),
    "np.matrix": B.view(np.matrix),
}


# Older versions of SciPy convert other formats to csc_matrix. We follow the newer ones.
CONVERTS_TO_MATRIX = np.lib.NumpyVersion(scipy.__version__) < "1.15.0"


def assert_same(ours, theirs):
    assert type(ours[0]) is type(theirs[0]) or (
        CONVERTS_TO_MATRIX and (type(ours[0]), type(theirs[0])) == (sp.csc_array, sp.csc_matrix)
    ), ours[0]
    assert ours[1] == theirs[1]
    if not isinstance(theirs[0], Exception):
        x, expected = (v.toarray() if sp.issparse(v) else v for v in (ours[0], theirs[0]))
        assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_allclose(x, expected, atol=1e4 * np.finfo(x.dtype).eps)


@pytest.mark.parametrize("b", RIGHT_HAND_SIDES)
@pytest.mark.parametrize("A", MATRICES)
def test_same_outcome_as_scipy(A, b):
    A, b = MATRICES[A], RIGHT_HAND_SIDES[b]
    theirs = outcome(lambda: spla.spsolve(A, b))
    if A is MATRICES["csr_matrix"] and b is RIGHT_HAND_SIDES["sparse"]:
        theirs[1].clear()  # SciPy warns that it converts A, which we need not
    if not isinstance(theirs[0], TypeError):  # we accept more
        assert_same(outcome(lambda: blockldl.spsolve(A, b)), theirs)
    theirs = outcome(lambda: spla.factorized(A)(b))
    if not isinstance(theirs[0], TypeError) and not sp.issparse(b):
        assert_same(outcome(lambda: blockldl.factorized(A)(b)), theirs)


def test_signatures():
    for name in ("spsolve", "factorized"):
        ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (blockldl, spla))
        assert [(p.name, p.default) for p in ours.values()] == [
            (p.name, p.default) for p in theirs.values()
        ]


def test_singular(capfd):
    with pytest.raises(RuntimeError, match="Factor is exactly singular"):
        blockldl.factorized(SINGULAR)
    with pytest.warns(spla.MatrixRankWarning, match="exactly singular"):
        x = blockldl.spsolve(SINGULAR, [[1, 1], [3, 3], [2, 2], [2, 5]])
    np.testing.assert_allclose(SINGULAR @ x[:, 0], [1, 3, 2, 2])
    assert np.isnan(x[:, 1]).all()
    with pytest.raises(RuntimeError, match="Factor is exactly singular"):
        blockldl.spsolve(SINGULAR, sp.eye_array(4, format="csc"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("layout", ["csc", "csr"])
@pytest.mark.parametrize("form", ["textbook", "any row signs", "rounding"])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_nearly_symmetric_forms_stay_on_our_path(monkeypatch, rng, form, layout):
    monkeypatch.delattr(spla, "spsolve")
    monkeypatch.delattr(spla, "factorized")
    J, A = rng.standard_normal((30, 20)), rng.random((8, 20))
    sign = -1 if form == "textbook" else 1
    M = np.block([[J.T @ np.diag(rng.random(30)) @ J, sign * A.T], [A, np.zeros((8, 8))]])
    if form == "any row signs":
        M *= rng.choice([-1, 1], (28, 1))
    M, b = sp.csc_array(M).asformat(layout), rng.standard_normal(28)
    assert backward_error(M, blockldl.spsolve(M, b), b) <= 1e-12
    assert backward_error(M, blockldl.factorized(M)(b), b) <= 1e-12
    assert backward_error(M.T, blockldl.factorized(M)(b, trans="T"), b) <= 1e-12


def test_signs_that_no_rows_explain_go_to_scipy():
    M, b = sp.csc_array([[4.0, 1, 1], [-1, 4, 1], [1, 1, 4]]), np.ones(3)
    np.testing.assert_array_equal(blockldl.spsolve(M, b), spla.spsolve(M, b))


def scipy_tests():
    for module, names in {
        "scipy.sparse.linalg._dsolve.tests.test_linsolve": ("TestLinsolve", "TestFactorized"),
        "scipy.optimize._trustregion_constr.tests.test_projections": ("TestProjections",),
    }.items():
        module = importlib.import_module(module)
        for case in (getattr(module, name) for name in names):
            for name in filter(lambda name: name.startswith("test_"), vars(case)):
                marks = {m.name: m for m in getattr(getattr(case, name), "pytestmark", [])}
                if "skipif" in marks and marks["skipif"].args[0]:
                    continue  # those of scikit-umfpack
                arguments = (
                    [("csc", np.int32), ("csr", np.int64)] if name == "test_twodiags" else [()]
                )
                for given in arguments:
                    yield pytest.param(module, case, name, given, id=name)


with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    SCIPY_TESTS = list(scipy_tests())


@pytest.mark.parametrize(("module", "case", "name", "arguments"), SCIPY_TESTS)
def test_scipys_own_tests(monkeypatch, module, case, name, arguments):
    for function in ("spsolve", "factorized"):
        monkeypatch.setattr(module, function, getattr(blockldl, function), raising=False)
        monkeypatch.setattr(spla, function, getattr(blockldl, function))
    instance = case()
    getattr(instance, "setup_method", lambda: None)()
    getattr(instance, name)(*arguments)
