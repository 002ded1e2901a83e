"""values= and shift=, against dense LAPACK."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, backward_error
from layouts import LAYOUTS, rescaled_values
from matrices import eigenvalue_inertia, full_rank_constraints, grid_laplacian, paper_kkt, saddle
from scipy.linalg import LinAlgWarning

import blockldl
from blockldl._analysis.ordering import metis

KKT = sp.coo_array(
    saddle(grid_laplacian(6), full_rank_constraints(9, 36, np.random.default_rng(0)))
)
N = KKT.shape[0]
ON_VARIABLES = 1.0 * (np.arange(N) < 36)


def assert_is(F, dense):
    assert_right(F, sp.csc_array(dense), eigenvalue_inertia(sp.csc_array(dense)))


def given(name, rng):
    make, triangle = LAYOUTS[name]
    return make(KKT.copy(), rng), triangle


@pytest.mark.parametrize("holding", ["fresh", "loaded", "planned", "plan"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_values_follow_the_data_as_given(rng, name, holding):
    K, triangle = given(name, rng)
    plan, as_given = blockldl.analyze(K, triangle=triangle), copy.deepcopy(K)
    F = plan.factor(K) if holding == "planned" else blockldl.ldl(K, triangle=triangle)
    for indices in (K.row, K.col) if K.format == "coo" else (K.indptr, K.indices):
        indices.fill(-1)  # the user's own business
    for shift in (None, ON_VARIABLES, -0.75, None):
        scale = rng.uniform(1, 2, N)
        values = -rescaled_values(as_given, scale)
        values.flags.writeable = False
        if holding == "plan":
            F = plan.factor(values=values, shift=shift)
        else:
            F = copy.copy(F) if holding == "loaded" else F
            F.refactor(values=values, shift=shift)
        assert (values == -rescaled_values(as_given, scale)).all()
        diagonal = np.zeros(N) + (0 if shift is None else shift)
        assert_is(F, np.diag(diagonal) - scale * KKT.toarray() * scale[:, None])


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_same_indices_again_and_then_others(rng, name):
    K, triangle = given(name, rng)
    F = blockldl.ldl(K, triangle=triangle)
    K.data *= -2
    F.refactor(K)
    assert_is(F, -2 * KKT.toarray())
    other = given(name, rng)[0].astype(np.float32 if name == "coo" else float)
    F.refactor(other)
    F.refactor(values=list(3.0 * other.data.astype(float)))
    assert_is(F, 3.0 * KKT.toarray().astype(other.dtype).astype(float))


@pytest.mark.parametrize("name", LAYOUTS)
def test_no_scipy_object_is_built(rng, name, monkeypatch):
    K, triangle = given(name, rng)
    F, plan = blockldl.ldl(K, triangle=triangle), blockldl.analyze(K, triangle=triangle)
    for base in {base for kind in (sp.csc_array, sp.coo_array) for base in kind.__mro__[1:-1]}:
        monkeypatch.setattr(base, "__init__", None)
    F.refactor(values=K.data, shift=1.0)
    F.refactor(shift=ON_VARIABLES)
    assert plan.factor(values=K.data, shift=ON_VARIABLES).inertia == F.inertia == (36, 9, 0)


@pytest.mark.parametrize("kind", [sp.csc_array, sp.coo_array, sp.dia_array, np.asarray])
def test_shifts_never_add_up(kind):
    dense = KKT.toarray()
    F = blockldl.ldl(kind(dense), shift=1e30)
    assert F.inertia == (N, 0, 0)
    for shift in (-2.5, ON_VARIABLES, 1, np.float32(2), [-20] * N, np.array(3.0), 0):
        F.refactor(shift=shift)
        assert_is(F, dense + np.diag(np.zeros(N) + shift))
        F = copy.copy(F) if np.ndim(shift) else F
    F.refactor(shift=-20)
    F.refactor()
    assert_is(F, dense)
    F.refactor(shift=-20)
    F.refactor(kind(2 * dense))
    F.refactor(shift=1)
    assert_is(F, 2 * dense + np.eye(N))


def test_the_shift_is_copied():
    shift = np.ones(N)
    F = blockldl.ldl(KKT, shift=shift)
    shift[:] = 5
    assert_is(F, KKT.toarray() + np.eye(N))


def test_a_shift_on_the_block_route():
    K = paper_kkt([(30, 7), (40, 25)])
    F, constraints = blockldl.ldl(K), np.arange(K.shape[0]) >= 70
    for shift in (1.0 * ~constraints, -1e-9 * constraints, 0 * constraints):
        F.refactor(shift=shift)
        assert F.info.method == "block"
        assert_is(F, K.toarray() + np.diag(shift))


def test_a_shift_keeps_the_order_though_the_diagonal_is_not_stored(monkeypatch):
    calls = []
    monkeypatch.setattr(metis, "require", lambda: None)
    monkeypatch.setattr(metis, "order", lambda start, *_: calls.append(1) or np.arange(N))
    K = sp.csc_array(KKT)
    F, plan = blockldl.ldl(K, ordering="metis"), blockldl.analyze(K, ordering="metis")
    assert len(calls) == 2
    for shift in (ON_VARIABLES - 0.5, None, 0.25):
        F.refactor(K, shift=shift)
        assert plan.factor(values=K.data, shift=shift).inertia == F.inertia
    assert len(calls) == 2


def test_a_matrix_that_is_symmetric_to_rounding_is_solved_as_given(rng):
    K = sp.csr_array(KKT)
    values = K.data * (1 + 5e-7 * rng.random(K.nnz))
    F, b = blockldl.ldl(K), rng.standard_normal(N)
    F.refactor(values=values.astype(np.float32))
    F.refactor(shift=-0.5)
    K.data = values.astype(np.float32).astype(float)
    assert backward_error(K - 0.5 * sp.eye_array(N), F.solve(b), b) < 1e-12


def with_one(value, length):
    return np.where(np.arange(length) == 7, value, 1.0)


@pytest.mark.parametrize("name", ["csc", "duplicates", "lower", "upper, duplicates"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda K: {"values": K.data[1:]}, "values has the wrong length"),
        (lambda K: {"values": K.data[:, None]}, "values must be a vector"),
        (lambda K: {"values": 1j * K.data}, "values must be real"),
        (lambda K: {"values": K.data * with_one(np.nan, K.nnz)}, "values must be finite"),
        (lambda K: {"values": K.data * with_one(np.inf, K.nnz)}, "values must be finite"),
        (lambda K: {"K": K, "values": K.data}, "not both"),
        (lambda K: {"K": K, "shift": np.ones(N + 1)}, "shift has the wrong length"),
        (lambda K: {"K": K, "shift": np.ones((N, 1))}, "shift must be a vector"),
        (lambda K: {"K": K, "shift": 1j}, "shift must be real"),
        (lambda K: {"K": K, "shift": np.nan}, "shift must be finite"),
        (lambda K: {"K": K, "shift": with_one(-np.inf, N)}, "shift must be finite"),
        (lambda K: {"values": 1e307 * K.data, "shift": 1.7e308}, "overflows"),
    ],
)
def test_bad_input_leaves_the_old_factors(rng, name, arguments, cause):
    K, triangle = given(name, rng)
    F = blockldl.ldl(K, triangle=triangle, shift=ON_VARIABLES)
    for call in (F.refactor, blockldl.analyze(K, triangle=triangle).factor):
        with pytest.raises(ValueError, match=cause):
            call(**arguments(K))
    assert_is(F, KKT.toarray() + np.diag(ON_VARIABLES))
    F.refactor(shift=0)
    assert_is(F, KKT.toarray())


@pytest.mark.parametrize("name", ["csc", "duplicates"])
def test_values_that_are_not_symmetric(rng, name):
    K = given(name, rng)[0]
    with pytest.raises(ValueError, match="not symmetric"):
        blockldl.ldl(K).refactor(values=rng.random(K.nnz))


@pytest.mark.parametrize(
    ("kind", "cause"), [(np.asarray, "dense"), (sp.dia_array, "DIA"), (sp.bsr_array, "BSR")]
)
def test_where_values_have_no_meaning(kind, cause):
    K, F = kind(KKT.toarray()), blockldl.ldl(KKT)
    F.refactor(K)
    for call in (F.refactor, blockldl.analyze(K).factor):
        with pytest.raises(ValueError, match=f"no meaning.*{cause}"):
            call(values=KKT.data)


def test_a_plan_holds_no_values():
    with pytest.raises(ValueError, match="either K or values"):
        blockldl.analyze(KKT).factor(shift=1)


def test_a_stored_zero_outside_the_plan_must_stay_zero():
    K = sp.coo_array(([1.0, 2, 0, 0], ([0, 1, 0, 1], [0, 1, 1, 0])))
    F = blockldl.analyze(sp.eye_array(2, format="csc")).factor(K)
    F.refactor(values=[3, -4, 0, 0])
    assert_is(F, np.diag([3.0, -4]))
    K.data[2:] = 5
    with pytest.raises(ValueError, match=r"no entry \[0, 1\]"):
        F.refactor(values=K.data)
    F.refactor(K)
    assert_is(F, K.toarray())


def test_values_in_the_wrong_triangle_alone():
    F = blockldl.ldl(sp.csc_array(np.ones((2, 2)) + np.eye(2)), triangle="lower")
    with pytest.warns(LinAlgWarning, match="only the diagonal"):
        F.refactor(values=[1, 0, 5, 1])


@pytest.mark.parametrize("order", [0, 3])
def test_a_matrix_with_no_entries(order):
    for kind in (sp.csc_array, sp.coo_array):
        F = blockldl.ldl(kind((order, order)))
        F.refactor(values=[], shift=-1)
        assert F.inertia == (0, order, 0)
