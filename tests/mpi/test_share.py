"""One rank's share alone. In a whole run, gathering the matrix would hide its faults."""

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import floating_grid, grid_laplacian

from blockldl._api.options import Options
from blockldl.mpi._input import stack_blocks
from blockldl.mpi._share import Share, own_row_maxima, row_maxima


def loaded(blocks, borders, share=None):
    share = share or Share(Options(method="sparse", ordering="natural"))
    share.load(stack_blocks(blocks, borders, borders[0].shape[0], 1))
    return share


def carefully(share):
    return share.eliminate(row_maxima(share.stack.border.T.tocsr()))


def nearly_singular(gap):
    return np.array([[1, 1], [1, 1 + gap]])


def test_the_complement_with_promoted_rows(rng):
    blocks = [floating_grid(3), grid_laplacian(2), floating_grid(2)]
    borders = [rng.standard_normal((2, block.shape[0])) for block in blocks]
    share = loaded(blocks, borders)
    part, B = share.eliminate(None), np.hstack(borders)
    assert share.promoted.tolist() == [8, 16]
    whole = np.block([[sp.block_diag(blocks).toarray(), B.T], [B, np.zeros((2, 2))]])
    kept = np.ix_(*[[17, 18, 8, 16]] * 2)
    np.testing.assert_allclose(part.matrix, np.linalg.inv(np.linalg.inv(whole)[kept]), atol=1e-12)


def test_a_mass_is_never_below_the_terms_that_its_entry_was_summed_from(rng):
    """The random estimate alone is too low in some of these many rows."""
    n = 300
    part = loaded([np.array([[2.0, 2], [2, 2]])] * n, [np.zeros((1, 2))] * n).eliminate(None)
    assert (part.mass[1:] >= 4 * (1 - 1e-15)).all()  # 2 from K, and 2 from the pivot
    assert (part.matrix == 0).all()


def test_the_border_inherits_the_errors_of_an_ill_conditioned_block(rng):
    K = floating_grid(6).toarray() + np.diag(1e-8 * (np.arange(36) == 0))
    B = rng.uniform(1, 2, (1, 36))
    part, x = loaded([K], [B]).eliminate(None), np.linalg.solve(K, B[0])
    assert 0.03 < part.mass[0] / (x**2 @ K.diagonal()) < 30


@pytest.mark.parametrize("units", [1e-12, 1, 1e12])
def test_care_promotes_only_the_pivots_that_swamp_the_border(units):
    blocks = [units * nearly_singular(gap) for gap in (1e-8, 1e-3)]
    share = loaded(blocks, [units * np.array([[1.0, 2]])] * 2)
    share.eliminate(None)
    assert len(share.promoted) == 0
    part = carefully(share)
    assert share.promoted.tolist() == [1]
    assert abs(part.matrix).max() < 1e4 * units


def test_the_worst_are_promoted_first(monkeypatch):
    monkeypatch.setattr("blockldl.mpi._share._MOST_PROMOTED", 1)
    share = loaded([nearly_singular(gap) for gap in (1e-7, 1e-9, 1e-8)], [np.eye(1, 2)] * 3)
    carefully(share)
    assert share.promoted.tolist() == [3]


def test_care_takes_factors_with_little_growth():
    share = loaded([np.array([[1e-9, 1], [1, 0.7]])], [np.ones((1, 2))])
    assert share.eliminate(None).mass[0] > 1e8
    assert carefully(share).mass[0] < 100
    assert len(share.promoted) == 0


def test_promoted_rows_stay_while_the_blocks_keep_their_sizes():
    others, border = [np.eye(2)] * 20, np.ones((1, 2))
    share = loaded([*others, nearly_singular(0)], [border] * 21)
    share.eliminate(None)
    assert loaded([*others, np.eye(2)], [border] * 21, share).promoted.tolist() == [41]
    assert loaded(others, [border] * 20, share).promoted.tolist() == []


def test_a_rows_size_counts_its_border():
    stack = loaded([np.diag([1.0, -4, 0])], [np.array([[-3.0, 2, 0]])]).stack
    assert own_row_maxima(stack).tolist() == [3, 4, 0]
