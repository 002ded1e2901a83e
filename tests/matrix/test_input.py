"""Input as people build it gives the clean result, and bad input a clear error."""

import copy
import itertools
import os
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, backward_error
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import chain_kkt, eigenvalue_inertia, paper_kkt
from scipy.linalg import LinAlgWarning

import blockldl

CLEAN = sp.csc_array(np.ceil(8 * chain_kkt(4, 5, 2).toarray()))
INERTIA = eigenvalue_inertia(CLEAN)
LONG_COLUMNS = paper_kkt([(40, 10), (30, 20)])  # its symmetry is tested another way


def with_arrays(change, names=("data", "indices", "indptr"), K=CLEAN):
    K = K.copy()
    for name in names:
        setattr(K, name, change(getattr(K, name)))
    return K


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), array.dtype, offset=1)


def messy():
    """Unsorted, with every entry split in two, and a stored zero on one side only."""
    coo = CLEAN.tocoo()
    rows, columns = np.r_[coo.row, coo.row, 27], np.r_[coo.col, coo.col, 0]
    order = np.lexsort((-rows, columns))
    data = np.r_[coo.data - 1, np.ones(coo.nnz), 0][order]
    return sp.csc_array((data, rows[order], np.searchsorted(columns[order], np.arange(29))))


FORMS = {
    **{
        f"{name}_{kind}": getattr(sp, f"{name}_{kind}")(CLEAN)
        for name in ("csc", "csr", "coo", "bsr", "dia", "dok", "lil")
        for kind in ("array", "matrix")
    },
    **{dtype: CLEAN.astype(dtype) for dtype in ("int8", "int64", "float32", "longdouble")},
    "ndarray": CLEAN.toarray(),
    "swapped ndarray": CLEAN.toarray().astype(">f8"),
    "list": CLEAN.toarray().tolist(),
    "messy": messy(),
    "messy coo": messy().tocoo(),
    "int64 indices": with_arrays(lambda a: a.astype(np.int64), ("indices", "indptr")),
    "uint16 indices": with_arrays(lambda a: a.astype(np.uint16), ("indices", "indptr")),
    "read-only": with_arrays(read_only),
    "strided": with_arrays(lambda a: np.repeat(a, 2)[::2]),
    "swapped": with_arrays(lambda a: a.astype(a.dtype.newbyteorder())),
    "unaligned": with_arrays(unaligned),
    "spare room": with_arrays(lambda a: np.r_[a, a[:3] - 99].astype(a.dtype), ("data", "indices")),
}


def raw(K):
    names = ("data", "indices", "indptr", "row", "col")
    return [getattr(K, n) for n in names if sp.issparse(K) and hasattr(K, n)]


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form):
    K, b = FORMS[form], np.arange(28.0)
    before = copy.deepcopy(raw(K))
    assert_right(blockldl.ldl(K), CLEAN, INERTIA)
    assert_right(blockldl.ldl(K, triangle="upper"), CLEAN, INERTIA)
    if form != "longdouble":
        assert backward_error(CLEAN, blockldl.spsolve(K, b), b) <= 1e-12
        assert backward_error(CLEAN, blockldl.factorized(K)(b), b) <= 1e-12
    for array, original in zip(raw(K), before, strict=True):
        np.testing.assert_array_equal(array, original)


@pytest.mark.parametrize("layout", ["csc", "csr", "coo"])
@pytest.mark.parametrize(("triangle", "half"), [("lower", sp.tril), ("upper", sp.triu)])
def test_only_the_named_triangle_is_read(layout, triangle, half):
    junk = half(sp.coo_array(np.full((28, 28), np.nan)), -1 if triangle == "lower" else 1).T
    F = blockldl.ldl(half(CLEAN).asformat(layout), triangle=triangle)
    assert_right(F, CLEAN, INERTIA)
    F.refactor((half(2 * CLEAN) + junk).asformat(layout))
    assert_right(F, 2 * CLEAN, INERTIA)
    with pytest.raises(ValueError, match=r"not symmetric.*triangle="):
        blockldl.ldl(half(CLEAN).asformat(layout))


@pytest.mark.parametrize("K", [CLEAN, LONG_COLUMNS])
def test_the_factor_keeps_its_own_copy(K):
    given = K.copy()
    F = blockldl.ldl(given)
    for array in (given.data, given.indices, F.L.data, F.D.data, F.perm, F.scale):
        array[:] = 0
    assert_right(F, K, eigenvalue_inertia(K))


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_rounding_asymmetry_is_refined_against_as_given(rng, layout):
    J = rng.standard_normal((90, 60)).astype(np.float32)
    K = sp.csc_array((J.T * rng.random(90, np.float32)) @ J).asformat(layout)
    b = rng.standard_normal(60)
    x = blockldl.ldl(K).solve(b)
    assert backward_error(K, x, b) <= 1e-12 < backward_error(K.T, x, b)


@pytest.mark.parametrize("K", [CLEAN, LONG_COLUMNS])
@pytest.mark.parametrize("fault", ["changed", "missing", "nan", "inf"])
@given(st.integers(0, 10**6))
def test_any_one_bad_entry_is_found(K, fault, position):
    K = K.copy()
    coo = K.tocoo()
    at = position % K.nnz
    if fault in ("nan", "inf"):
        K.data[at] = float(fault)
    else:
        at = np.flatnonzero(coo.row != coo.col)[position % (coo.row != coo.col).sum()]
        K.data[at] = 0 if fault == "missing" else K.data[at] + 1e-6
        K.eliminate_zeros()
    i, j = coo.row[at], coo.col[at]
    cause = "finite" if fault in ("nan", "inf") else "not symmetric"
    with pytest.raises(ValueError, match=rf"{cause}.*K\[{i}, {j}\]"):
        blockldl.ldl(K)


@pytest.mark.parametrize(
    ("K", "error", "cause"),
    [
        (np.ones((2, 3)), ValueError, "square"),
        (sp.csr_array((2, 3)), ValueError, "square"),
        (np.ones(3), ValueError, "2 dimensions"),
        (None, ValueError, "2 dimensions"),
        (np.eye(2) * 1j, ValueError, "real"),
        ([["a"]], TypeError, "numbers"),
        (sp.coo_array((2**31, 2**31)), ValueError, "too large"),
    ],
)
def test_bad_matrices(K, error, cause):
    with pytest.raises(error, match=cause):
        blockldl.ldl(K)


@pytest.mark.parametrize(
    "option",
    [
        {"triangle": "both"},
        {"method": "dense"},
        {"ordering": "colamd"},
        {"ordering": [0, 0, 1]},
        {"ordering": [0, 1]},
        {"ordering": [0.0, 1.0, 2.0]},
        {"pivot_threshold": 2},
        {"pivot_threshold": np.nan},
        {"threads": 0},
        {"threads": 1.5},
    ],
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        blockldl.ldl(np.eye(3), **option)


def corrupted(K, rng):
    K = K.asformat(rng.choice(["csc", "csr", "coo"]), copy=True)
    name = rng.choice(
        ["row", "col", "data"] if K.format == "coo" else ["indices", "indptr", "data"]
    )
    array = getattr(K, name)
    if name == "data" or rng.random() < 0.2:
        array = array[: -rng.integers(1, 4)]
    else:
        wide = K.format != "coo" and rng.random() < 0.5
        array = array.astype(np.int64 if wide else np.int32)
        at = rng.choice([0, -1, rng.integers(len(array))])
        array[at] = rng.choice(
            [-1, -(2**31), 2**31 - 1, K.nnz + 1] + [2**32 + int(array[at])] * wide
        )
    setattr(K, name, array)
    return K


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("K", [CLEAN, LONG_COLUMNS])
@settings(max_examples=150)
@given(st.integers(0, 2**32 - 1))
def test_corrupt_arrays_never_reach_a_kernel(K, seed):
    bad, b = corrupted(K, np.random.default_rng(seed)), np.ones(K.shape[0])
    for call in (
        blockldl.ldl,
        blockldl.ldl(K).refactor,
        blockldl.factorized,
        lambda A: blockldl.ldl(A, triangle="lower"),
        lambda A: blockldl.spsolve(A, b),
        lambda A: blockldl.spsolve(K, A),
    ):
        with pytest.raises(ValueError, match="corrupt"):
            call(bad)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(st.integers(0, 2**32 - 1))
def test_tiny_entries_without_a_mirror_image(seed):
    """Opposite them is nothing, or a stored zero. No stage may see one side only."""
    rng = np.random.default_rng(seed)
    clean = (CLEAN if seed % 4 else LONG_COLUMNS).toarray()
    n = len(clean)
    hollowed = rng.integers(0, n, rng.integers(0, 5))
    clean[hollowed, hollowed] = 0
    dense, (i, j) = clean.copy(), rng.integers(0, n, (2, rng.integers(1, 9)))
    dense[i, j] += rng.choice([1e-20, -1e-300, 5e-324]) * (i != j)
    stored = np.nonzero((dense != 0) | (rng.random((n, n)) < rng.choice([0, 0.1, 1])))
    K = sp.coo_array((dense[stored], stored), shape=(n, n)).asformat(rng.choice(["csc", "csr"]))
    expected = eigenvalue_inertia(sp.csc_array(clean))
    for method in ("auto", "block", "sparse"):
        F = blockldl.ldl(K, method=method)
        F.refactor(K)
        assert expected is None or expected[2] or F.inertia == expected
    b = clean @ np.ones(n)
    np.testing.assert_allclose(K @ blockldl.spsolve(K, b), b, atol=1e-8 * abs(b).max())


@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="it would touch the pages")
def test_too_many_entries():
    K, count = sp.csc_array((2**16, 2**16)), 2**30 + 1
    try:
        K.data, K.indices = np.zeros(count), np.zeros(count, np.int32)  # never written or read
    except MemoryError:
        pytest.skip("too little address space")
    K.indptr[1:] = count
    with pytest.raises(ValueError, match="limit is 1073741824"):
        blockldl.ldl(K)


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, sp.coo_array, lambda M: M.toarray()])
@pytest.mark.parametrize("named", ["lower", "upper"])
def test_naming_the_empty_triangle_warns(form, named):
    full = sp.csc_array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
    own, other = sp.tril(full), sp.triu(full)
    own, other = (own, other) if named == "lower" else (other, own)
    padded = full.copy()  # with stored zeros in the named half
    padded.data = other.toarray()[full.tocoo().coords]
    F, plan = blockldl.ldl(form(own), triangle=named), blockldl.analyze(form(full), triangle=named)
    F.refactor(form(sp.eye_array(3)))
    calls = [partial(f, triangle=named) for f in (blockldl.ldl, blockldl.analyze)]
    calls += [F.refactor, plan.factor, partial(blockldl.schur, keep=[0], triangle=named)]
    for call, K in itertools.product(calls, (other, padded)):
        with pytest.warns(LinAlgWarning, match=f'"{named}" reads only the diagonal') as caught:
            call(form(K))
        assert [warning.filename for warning in caught] == [__file__]
