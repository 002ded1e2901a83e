"""Factors are values, each need gets factors that have it, and no query slows a refactor."""

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_rebuilds, assert_solves
from matrices import grid_laplacian
from routes import ROUTES

import blockldl
from blockldl._driver.policy import Need, factors_with

QUERIES = {
    "L": lambda F: F.L,
    "perm": lambda F: F.perm,
    "slogdet": lambda F: F.slogdet(),
    "inverse": lambda F: F.inertia.zero or F.inverse_diagonal(),
    "null space": lambda F: (F.null_space(), F.null_space(sparse=True)),
    "lstsq": lambda F: F.lstsq(np.ones(F.shape[0])),
    "pickle": lambda F: F.__getstate__(),
}


def numeric_of(name):
    K, options = ROUTES[name]
    return K, blockldl.ldl(K, **options)._solver.current()


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize("need", [Need.STABILITY, Need.TREE, Need.BUSHY_TREE, Need.INVERSION])
def test_a_need_is_met_by_factors_of_the_same_matrix(name, need):
    K, first = numeric_of(name)
    b = K @ np.ones(first.n)
    before, found = first.solve(b, 0).x, factors_with(need, first)
    assert found.is_stable() if need is Need.STABILITY else found.has_tree
    if need is Need.INVERSION:
        assert found.statistics()["growth"] <= 100 or found.statistics()["pivoting"] == "strict"
    assert (found.inertia(), found.certain) == (first.inertia(), True)
    assert abs(K @ found.solve(b, 12).x - b).max() < 1e-10
    assert factors_with(need, first) is found
    np.testing.assert_array_equal(first.solve(b, 0).x, before)


def test_factors_that_serve_are_not_made_again():
    numeric = numeric_of("fixed")[1]
    for need in (Need.CERTAINTY, Need.STABILITY, Need.TREE, Need.INVERSION, Need.DETERMINANT):
        assert factors_with(need, numeric) is numeric


@pytest.mark.parametrize("name", ROUTES)
def test_more_accuracy_is_not_to_be_had_for_ever(name):
    numeric, strategies = numeric_of(name)[1], []
    while (other := factors_with(Need.ACCURACY, numeric)) is not numeric:
        assert other.inertia() == numeric.inertia()
        strategies.append(other.strategy)
        numeric = other
    assert strategies == sorted(set(strategies)) != []


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize("need", [Need.CERTAINTY, Need.BUSHY_TREE])  # the first factors, or others
def test_factors_in_sight_outlive_a_refactor(name, need):
    K, options = ROUTES[name]
    F, b = blockldl.ldl(K, **options), K @ np.ones(K.shape[0])
    held = factors_with(need, F._solver.current())
    before = held.solve(b, 12).x
    for multiple in (-3, 2):
        F.refactor(multiple * K)
        np.testing.assert_array_equal(held.solve(b, 12).x, before)
        assert_solves(F, multiple * K)


def steps(name, query, log):
    """All that shows of some refactors, down to the bits and the reasons in the log."""
    K, options = ROUTES[name]
    F, seen = blockldl.ldl(K, **options), []
    for multiple in (2, -3, 5, 5, 7):
        query(F)
        log.clear()
        F.refactor(multiple * K)
        x = F.solve(K @ np.ones(K.shape[0]), refine=0)
        seen.append((F.info.method, F.info.pivoting, F.nnz, x.tobytes(), log.text))
    return seen


@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("name", ROUTES)
def test_no_query_changes_a_later_refactor(log, name, query):
    assert steps(name, QUERIES[query], log) == steps(name, lambda F: None, log)


def test_info_describes_the_factors_that_were_read():
    K, options = ROUTES["growth"]
    F = blockldl.ldl(K, **options)
    assert_rebuilds(F, K)
    assert F.info.pivoting == "equilibrated"
    F.refactor(K)
    assert F.info.pivoting == "fixed"


def test_a_stall_is_remembered_for_the_next_matrix():
    K = sp.csc_array([[1e-12, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]])
    F = blockldl.ldl(K, ordering="natural")
    F.solve([1.0, 2, 3], refine=1)
    F.refactor(2 * K)
    assert F.info.pivoting == "equilibrated"


def test_factors_of_an_earlier_matrix_are_not_taken_up():
    K = grid_laplacian(6)
    F = blockldl.ldl(K)
    late = factors_with(Need.ACCURACY, first := F._solver.current())
    F.refactor(-K)
    F._solver.show(late, first), F._solver.learn(late)
    assert F.inertia == (0, 36, 0)
