"""Both routes against eigenvalues and reconstruction, on matrices built to be hard."""

import numpy as np
import pytest
from checks import assert_right, assert_solves
from hypothesis import assume, given
from hypothesis import strategies as st
from matrices import BLOCK_FAMILIES, FAMILIES, rescaled, shuffled

import blockldl

seeds = st.integers(0, 2**32 - 1)
sizes = st.sampled_from([2, 3, 7, 20, 45, 110])


def draw(family, size, seed):
    rng = np.random.default_rng(seed)
    K, inertia = family(size, rng)
    assume(inertia is not None)
    return (shuffled(K, rng) if seed % 2 else K), inertia, rng


@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize("family", FAMILIES)
@given(sizes, seeds)
def test_factors_are_right(family, method, size, seed):
    K, inertia, _ = draw(family, size, seed)
    assert_right(blockldl.ldl(K, method=method), K, inertia)


@pytest.mark.parametrize("family", BLOCK_FAMILIES)
@given(sizes, seeds)
def test_block_factors_are_right(family, size, seed):
    K, inertia, _ = draw(family, size, seed)
    assert_right(blockldl.ldl(K, method="block"), K, inertia)


@pytest.mark.parametrize("family", FAMILIES)
@given(sizes, seeds)
def test_scaling_and_refactoring_keep_the_inertia(family, size, seed):
    K, inertia, rng = draw(family, size, seed)
    F = blockldl.ldl(K)
    for decades in (0, 1, 6):
        scaled = rescaled(K, decades, rng)
        F.refactor(scaled)
        assert F.inertia == inertia
        assert_solves(F, scaled, columns=3)


@pytest.mark.parametrize("family", FAMILIES)
@given(sizes, seeds)
def test_slogdet_or_inconsistency(family, size, seed):
    K, inertia, rng = draw(family, size, seed)
    F = blockldl.ldl(K)
    assert F.rank == inertia[0] + inertia[1]
    if inertia[2]:
        assert F.slogdet() == (0, -np.inf)
        with pytest.raises(blockldl.SingularMatrixError, match="singular"):
            F.solve(rng.standard_normal(K.shape[0]))
    else:
        assume(np.linalg.cond(K.toarray()) < 1e9)  # or the reference is the less accurate
        assert F.slogdet() == pytest.approx(tuple(np.linalg.slogdet(K.toarray())), abs=1e-6)
