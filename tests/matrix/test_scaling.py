"""The two scalings alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrices import FAMILIES, dense_indefinite, indefinite, rescaled

from blockldl._driver.stages import balancing_scale, equilibrating_scale

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("family", FAMILIES)
@given(seeds)
def test_equilibration_brings_every_row_near_one_in_powers_of_two(family, seed):
    rng = np.random.default_rng(seed)
    K = rescaled(family(20, rng)[0], rng.choice([0, 3, 40]), rng).toarray()
    scale = equilibrating_scale(K)
    largest = abs(K * np.outer(scale, scale)).max(axis=1)[K.any(axis=1)]
    assert ((largest > 1 / 4) & (largest < 4)).all()
    assert (np.frexp(scale)[0] == 0.5).all()


@pytest.mark.parametrize("family", [dense_indefinite, indefinite])
@given(seeds)
def test_balancing_solves_its_least_squares_problem(family, seed):
    rng = np.random.default_rng(seed)
    K = rescaled(family(30, rng)[0], 10, rng).toarray()
    rows, columns = np.nonzero(K)
    sums, logs = np.eye(30)[rows] + np.eye(30)[columns], np.log2(abs(K[rows, columns]))
    best = sums @ np.linalg.lstsq(sums, -logs, rcond=None)[0]
    # Two exponents are rounded by up to 1/2 each, and the iteration stops a little short.
    assert abs(sums @ np.log2(balancing_scale(K)) - best).max() <= 1.5
