import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from matrices import dense_hessian

import blockldl


@pytest.mark.parametrize("form", ["blocks", "sparse blocks", "dense", "sparse", "lists"])
def test_minimum(rng, form):
    blocks = [rng.random((2, 5)), rng.random((3, 4))]
    H, c, A, e = (
        dense_hessian(9, rng),
        rng.random(9),
        scipy.linalg.block_diag(*blocks),
        rng.random(5),
    )
    given = {
        "blocks": blocks,
        "sparse blocks": [sp.csr_array(block) for block in blocks],
        "dense": A,
        "sparse": sp.coo_matrix(A),
        "lists": A.tolist(),
    }[form]
    qp = blockldl.solve_eqp(H, c, given, e)
    assert (qp.success, qp.status) == (True, "optimal")
    np.testing.assert_allclose(A @ qp.x, e)
    np.testing.assert_allclose(H @ qp.x + c, A.T @ qp.multipliers)
    assert qp.fun == pytest.approx(qp.x @ H @ qp.x / 2 + c @ qp.x)


@pytest.mark.parametrize(
    ("diagonal", "c", "A", "e", "status", "fun"),
    [
        ([-1, 2], [0, 2], [[1, 0]], [2], "optimal", -3),
        ([1, -2], [0, 0], [[1, 0]], [2], "unbounded", -np.inf),
        ([1, 0], [0, 0], [[1, 0]], [2], "optimal", 2),
        ([1, 0], [0, 1], [[1, 0]], [2], "unbounded", -np.inf),
        ([1, 1], [0, 0], [[1, 1], [2, 2]], [2, 4], "optimal", 1),
        ([1, 1], [0, 0], [[1, 1], [2, 2]], [2, 5], "infeasible", np.inf),
        ([1, -1], [0, 0], [[1, 0], [2, 0]], [2, 4], "unbounded", -np.inf),
        ([1, -1], [0, 0], [[1, 0], [2, 0]], [2, 5], "infeasible", np.inf),
        ([1, 1], [0, 0], [[0, 0]], [1], "infeasible", np.inf),
        ([1, 1], [1, 1], [], [], "optimal", -1),
        ([1, -1], [1, 1], np.zeros((0, 2)), [], "unbounded", -np.inf),
    ],
)
def test_status(diagonal, c, A, e, status, fun):
    qp = blockldl.solve_eqp(np.diag(diagonal), c, A, e)
    assert (qp.status, qp.success, qp.fun) == (status, status == "optimal", pytest.approx(fun))
    assert np.isfinite(qp.x).all() == qp.success


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"H": np.ones((2, 3))}, "H must be square"),
        ({"H": [[1, 2], [0, 1]]}, "H is not symmetric"),
        ({"H": [[np.nan, 0], [0, 1]]}, "H must be real and finite"),
        ({"c": [1]}, "c must have length 2"),
        ({"A": [[1, 1, 1]]}, "A must have 2 columns"),
        ({"e": [np.inf]}, "e must be real and finite"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(ValueError, match=cause):
        blockldl.solve_eqp(**{"H": np.eye(2), "c": [0, 0], "A": [[1, 1]], "e": [1], **change})


def test_a_float32_hessian_may_be_unsymmetric_by_a_millionth():
    def solved(asymmetry):
        H = np.array([[1, asymmetry], [0, 1]], np.float32)
        return blockldl.solve_eqp(H, [0, 0], [[1.0, 1]], [1])

    assert solved(0.9e-6).status == "optimal"
    with pytest.raises(ValueError, match="H is not symmetric"):
        solved(1.5e-6)
