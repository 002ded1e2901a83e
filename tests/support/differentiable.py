"""Systems whose dense matrices a host can build from the values, and so differentiate alone."""

import numpy as np
import scipy.sparse as sp
from layouts import LAYOUTS, coordinates, rescaled_values
from matrices import chain_kkt, grid_laplacian, saddle

import blockldl


class Case:
    """K in one of the LAYOUTS, with a plan and a right-hand side."""

    def __init__(self, rng, layout="lower", K=None, **options):
        arrange, self.triangle = LAYOUTS[layout]
        self.K = arrange(sp.coo_array(chain_kkt(2, 3, 1) if K is None else K), rng)
        self.plan = blockldl.analyze(self.K, triangle=self.triangle, **options)
        self.n, self.values, self._rng = self.K.shape[0], self.K.data.copy(), rng
        self.b = rng.standard_normal(self.n)

    def assembly(self):
        """The sparse matrix that takes the values to the dense K, row after row."""
        rows, columns = coordinates(self.K)
        place, size = np.arange(len(rows)), (self.n**2, len(self.values))
        side = {None: 0, "lower": 1, "upper": -1}[self.triangle] * (rows - columns)
        as_given = sp.coo_array((1.0 * (side >= 0), (rows * self.n + columns, place)), size)
        return as_given + sp.coo_array((1.0 * (side > 0), (columns * self.n + rows, place)), size)

    def dense(self, values):
        return (self.assembly() @ values).reshape(self.n, self.n)

    def batch(self, *shape):
        """Values for diag(s) K diag(s), with another s in each item."""
        return rescaled_values(self.K, self._rng.uniform(0.8, 1.2, (*shape, self.n)))

    def loads(self, *shape):
        return self._rng.standard_normal((*shape, self.n))

    def solutions(self, values, b):
        """By dense LAPACK, with the same broadcasting."""
        matrices = values.astype(float) @ self.assembly().toarray().T
        matrices = matrices.reshape(*values.shape[:-1], self.n, self.n)
        return (np.linalg.inv(matrices) @ b[..., None])[..., 0]


def redundant_case(rng):
    """A quadratic program in 4 variables, whose constraint in rows 4 and 5 is given twice."""
    case = Case(rng, K=saddle(grid_laplacian(2), sp.csr_array(np.ones((2, 4)))))
    case.b[5] = case.b[4]
    return case


def assert_close(actual, desired, tolerance=1e-10):
    actual, desired = np.asarray(actual), np.asarray(desired)
    assert actual.shape == desired.shape
    assert abs(actual - desired).max(initial=0) <= tolerance * abs(desired).max(initial=0)
