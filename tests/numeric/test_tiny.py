"""The smallest matrices, which are factored as one dense front."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from hypothesis import assume, given
from hypothesis import strategies as st
from matrices import FAMILIES, eigenvalue_inertia, rescaled

import blockldl


def hollow_eight():
    G = np.triu(np.random.default_rng(0).standard_normal((8, 8)), 1)
    return sp.csc_array(G + G.T)


def test_one_front_needs_no_diagonal():
    K = hollow_eight()
    F = blockldl.ldl(K)
    assert (F.info.method, F.info.tail, F.info.pivoting) == ("sparse", "dense", "threshold")
    assert F.info.two_by_two > 0
    assert_right(pickle.loads(pickle.dumps(F)), K, eigenvalue_inertia(K))
    assert_right(F, K, eigenvalue_inertia(K))


def test_refactor_analyses():
    K = hollow_eight()
    F = blockldl.ldl(K)
    F.refactor(-K)
    assert F.info.tail == "sparse"
    assert_right(F, -K, eigenvalue_inertia(-K))


@pytest.mark.parametrize(
    "options", [{"method": "sparse"}, {"ordering": "amd"}, {"pivot_threshold": 0.3}]
)
def test_options_reach_the_sparse_engine(options):
    assert blockldl.ldl(hollow_eight(), **options).info.tail == "sparse"


def test_the_sparse_engine_decides_rank():
    F = blockldl.ldl(np.ones((3, 3)))
    assert (F.inertia, F.info.tail) == ((1, 0, 2), "sparse")


@pytest.mark.parametrize("family", FAMILIES)
@given(st.integers(2, 16), st.integers(0, 2**32 - 1))
def test_bad_scaling_changes_nothing(family, size, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(size, rng)
    assume(inertia is not None)
    scaled = rescaled(K, 6, rng)
    F = blockldl.ldl(scaled)
    assert F.inertia == inertia
    assert_solves(F, scaled)
    assert_right(F, scaled, inertia)
